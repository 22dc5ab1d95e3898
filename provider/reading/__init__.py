"""All reading and checking of input, so that every algorithm accepts the same forms."""
