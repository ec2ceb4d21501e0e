"""OWL 2 DL: known and possible answers in SQL, and a reasoner for what lies between."""
