"""What the network is given: ratios in each bin and band, and how alike the signals are."""
