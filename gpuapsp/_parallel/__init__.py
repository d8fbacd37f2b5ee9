"""Work shared among devices or ranks: one partition, one communicator, and what uses them."""
