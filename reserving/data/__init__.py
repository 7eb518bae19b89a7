"""Files to a checked ledger to a panel, on integer periods; and the simulator."""
