"""Every check of a close, a file for each subject. `ranking` puts their findings in one order."""
