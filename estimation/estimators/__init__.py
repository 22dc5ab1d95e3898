"""From a sample and its observations to an estimate with a variance."""
