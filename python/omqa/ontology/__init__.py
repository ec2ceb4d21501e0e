"""What depends on the ontology alone: rules, hierarchies, saturation and support."""
