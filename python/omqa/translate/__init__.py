"""Query text as algebra, with its names resolved in a knowledge base."""
