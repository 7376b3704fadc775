"""What laws and queues share: their arguments, conditions and guards."""
