"""What every layer shares: terms, rules, the algebra, and the protocol of a knowledge base."""
