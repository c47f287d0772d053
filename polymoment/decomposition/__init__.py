"""Problems that were priced apart, bounded on any executor."""
