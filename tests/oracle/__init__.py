"""An independent judge of answers, and random cases for it to judge. Imports nothing from omqa.

chase       certain answers of existential rules, over plain tuples
ontologies  random axioms, each with its rules: OWL 2 QL, Horn OWL, linear, acyclic, Datalog
data        random facts and queries
writing     all of these as Turtle, DLGP, rules and SPARQL
scripts     random sequences of writes and queries, replayed through SQL and shrunk
seeds       which seeds to try; OMQA_SEEDS=1000:3000 gives a longer run

A term is N-Triples text, or `?Name` for a variable. An atom is `(predicate, *terms)`, where the
predicate is a local name. A rule is `(head atoms, body atoms)`, a conjunctive query is
`(head terms, body atoms)`, and a query is a tuple of those: their union.
"""
