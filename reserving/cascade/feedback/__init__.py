"""The feedback rule of Harej et al. (ASTIN working party, 2017), for comparison."""
