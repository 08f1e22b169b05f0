"""Where data comes from: simulators, LIBSVM downloads and the readers of users' files."""
