"""Every construct of OWL 2, in three syntaxes."""

from tests.syntax.samples import EX

# One axiom a row: in the functional syntax, in Turtle, and in the Manchester syntax.
EVERY_CONSTRUCT = [
    ("SubClassOf(:A :B)", ":A rdfs:subClassOf :B", "Class: A SubClassOf: B"),
    (
        "EquivalentClasses(:B ObjectIntersectionOf(:C :A ObjectComplementOf(:D)))",
        "[ owl:intersectionOf (:A [ owl:complementOf :D ] :C) ] owl:equivalentClass :B",
        "Class: B EquivalentTo: A that not D and C",
    ),
    (
        "SubClassOf(ObjectUnionOf(:B ObjectIntersectionOf(:A :C)) ObjectOneOf(:b :a))",
        "[ a owl:Class ; owl:unionOf ([ owl:intersectionOf (:A :C) ] :B) ]"
        " rdfs:subClassOf [ owl:oneOf (:a :b) ]",
        "Class: A and C or B SubClassOf: {a, b}",
    ),
    (
        "SubClassOf(:A ObjectSomeValuesFrom(ObjectInverseOf(:p) ObjectAllValuesFrom(:q :B)))",
        ":A rdfs:subClassOf [ a owl:Restriction ; owl:onProperty [ owl:inverseOf :p ] ;"
        " owl:someValuesFrom [ owl:onProperty :q ; owl:allValuesFrom :B ] ]",
        "Class: A SubClassOf: inverse (p) some q only B",
    ),
    (
        "SubClassOf(:A ObjectHasValue(:p :a))",
        ":A rdfs:subClassOf [ owl:onProperty :p ; owl:hasValue :a ]",
        "Class: A SubClassOf: p value a",
    ),
    (
        "SubClassOf(:A ObjectHasSelf(:p))",
        ":A rdfs:subClassOf [ owl:onProperty :p ; owl:hasSelf true ]",
        "Class: A SubClassOf: p Self",
    ),
    (
        "SubClassOf(:A ObjectMinCardinality(2 :p))",
        ':A rdfs:subClassOf [ owl:onProperty :p ; owl:minCardinality "2"^^xsd:int ]',
        "Class: A SubClassOf: p min 2 owl:Thing",
    ),
    (
        "SubClassOf(:A ObjectMaxCardinality(1 :p :B))",
        ":A rdfs:subClassOf [ owl:onProperty :p ; owl:maxQualifiedCardinality 1 ; owl:onClass :B ]",
        "Class: A SubClassOf: p max 1 B",
    ),
    (
        "SubClassOf(:A DataExactCardinality(1 :d))",
        ":A rdfs:subClassOf [ owl:onProperty :d ; owl:cardinality 1 ]",
        "Class: A SubClassOf: d exactly 1",
    ),
    (
        "SubClassOf(:A DataMinCardinality(3 :d xsd:string))",
        ":A rdfs:subClassOf [ owl:onProperty :d ; owl:minQualifiedCardinality 3 ;"
        " owl:onDataRange xsd:string ]",
        "Class: A SubClassOf: d min 3 string",
    ),
    (
        'SubClassOf(:A DataHasValue(:d "say \\"hi\\""@en))',
        ":A rdfs:subClassOf [ owl:onProperty :d ; owl:hasValue 'say \"hi\"'@EN ]",
        'Class: A SubClassOf: d value "say \\"hi\\""@en',
    ),
    (
        "SubClassOf(:A DataSomeValuesFrom(:d DatatypeRestriction(xsd:integer"
        ' xsd:minInclusive "1"^^xsd:integer xsd:maxExclusive "9"^^xsd:integer)))',
        ":A rdfs:subClassOf [ owl:onProperty :d ; owl:someValuesFrom [ owl:onDatatype xsd:integer ;"
        " owl:withRestrictions ([ xsd:maxExclusive 9 ] [ xsd:minInclusive 1 ]) ] ]",
        "Class: A SubClassOf: d some integer[>= 1, <9]",
    ),
    (
        'DataPropertyRange(:d DataUnionOf(DataOneOf("x" "y") DataComplementOf(xsd:string)))',
        ":d rdfs:range [ a rdfs:Datatype ; owl:unionOf"
        ' ([ owl:datatypeComplementOf xsd:string ] [ owl:oneOf ("y" "x") ]) ]',
        'DataProperty: d Range: {"x", "y"} or not string',
    ),
    (
        "DatatypeDefinition(:T DataIntersectionOf(xsd:int xsd:positiveInteger))",
        ":T owl:equivalentClass [ owl:intersectionOf (xsd:positiveInteger xsd:int) ]",
        "Datatype: T EquivalentTo: xsd:int and xsd:positiveInteger",
    ),
    ("DisjointClasses(:B :A)", ":A owl:disjointWith :B", "Class: B DisjointWith: A"),
    (
        "DisjointClasses(:A :B :C)",
        "[] a owl:AllDisjointClasses ; owl:members (:C :A :B)",
        "DisjointClasses: A, C, B",
    ),
    (
        "DisjointUnion(:D :C :B)",
        ":D owl:disjointUnionOf (:B :C)",
        "Class: D DisjointUnionOf: C, B",
    ),
    ("HasKey(:A (:q :p) (:d))", ":A owl:hasKey (:d :p :q)", "Class: A HasKey: p, d, q"),
    (
        "SubObjectPropertyOf(:p :q)",
        ":p rdfs:subPropertyOf :q",
        "ObjectProperty: p SubPropertyOf: q",
    ),
    (
        "SubObjectPropertyOf(ObjectPropertyChain(:q ObjectInverseOf(:p)) :r)",
        ":r owl:propertyChainAxiom (:q [ owl:inverseOf :p ])",
        "ObjectProperty: r SubPropertyChain: q o inverse p",
    ),
    ("InverseObjectProperties(:r :p)", ":p owl:inverseOf :r", "ObjectProperty: p InverseOf: r"),
    (
        "EquivalentObjectProperties(:q :r)",
        ":r owl:equivalentProperty :q",
        "EquivalentProperties: q, r",
    ),
    (
        "DisjointObjectProperties(:p :q :r)",
        "[] a owl:AllDisjointProperties ; owl:members (:r :p :q)",
        "DisjointProperties: p, q, r",
    ),
    ("ObjectPropertyDomain(:p :A)", ":p rdfs:domain :A", "ObjectProperty: p Domain: A"),
    ("ObjectPropertyRange(:p :B)", ":p rdfs:range :B", "ObjectProperty: p Range: B"),
    *(
        (f"{name}ObjectProperty(:q)", f":q a owl:{name}Property", f"ObjectProperty: q {section}")
        for name in [
            "Functional",
            "InverseFunctional",
            "Reflexive",
            "Irreflexive",
            "Symmetric",
            "Asymmetric",
            "Transitive",
        ]
        for section in [f"Characteristics: {name}"]
    ),
    ("SubDataPropertyOf(:d :e)", ":d rdfs:subPropertyOf :e", "DataProperty: d SubPropertyOf: e"),
    (
        "EquivalentDataProperties(:e :d)",
        ":d owl:equivalentProperty :e",
        "EquivalentProperties: d, e",
    ),
    (
        "DisjointDataProperties(:d :e)",
        ":e owl:propertyDisjointWith :d",
        "DataProperty: d DisjointWith: e",
    ),
    ("DataPropertyDomain(:d :A)", ":d rdfs:domain :A", "DataProperty: d Domain: A"),
    (
        "FunctionalDataProperty(:d)",
        ":d a owl:FunctionalProperty",
        "DataProperty: d Characteristics: Functional",
    ),
    (
        "SubAnnotationPropertyOf(:note rdfs:comment)",
        ":note rdfs:subPropertyOf rdfs:comment",
        "AnnotationProperty: note SubPropertyOf: rdfs:comment",
    ),
    (
        "AnnotationPropertyRange(:note :A)",
        ":note rdfs:range :A",
        "AnnotationProperty: note Range: A",
    ),
    ('AnnotationAssertion(:note :A "n")', ':A :note "n"', 'Class: A Annotations: note "n"'),
    ("ClassAssertion(:A :a)", ":a a :A", "Individual: a Types: A"),
    (
        "ClassAssertion(ObjectSomeValuesFrom(:p :B) :a)",
        ":a a [ owl:onProperty :p ; owl:someValuesFrom :B ]",
        "Individual: a Types: p some B",
    ),
    ("ObjectPropertyAssertion(:p :a :b)", ":a :p :b", "Individual: a Facts: p b"),
    ('DataPropertyAssertion(:d :a "1.5"^^xsd:decimal)', ":a :d 1.5", "Individual: a Facts: d 1.5"),
    (
        "NegativeObjectPropertyAssertion(:p :b :a)",
        "[] a owl:NegativePropertyAssertion ; owl:sourceIndividual :b ; owl:assertionProperty :p ;"
        " owl:targetIndividual :a",
        "Individual: b Facts: not p a",
    ),
    (
        'NegativeDataPropertyAssertion(:d :b "x")',
        '[] owl:sourceIndividual :b ; owl:assertionProperty :d ; owl:targetValue "x"',
        'Individual: b Facts: not d "x"',
    ),
    ("SameIndividual(:a :c)", ":a owl:sameAs :c", "Individual: a SameAs: c"),
    ("DifferentIndividuals(:a :b)", ":a owl:differentFrom :b", "Individual: a DifferentFrom: b"),
    (
        "DifferentIndividuals(:c :b :a)",
        "[] a owl:AllDifferent ; owl:distinctMembers (:a :b :c)",
        "DifferentIndividuals: b, a, c",
    ),
    (
        "DLSafeRule(Body(ObjectPropertyAtom(:p Variable(:x) Variable(:y))"
        " ClassAtom(:A Variable(:x))) Head(ClassAtom(:B Variable(:y))))",
        ":x a swrl:Variable . :y a swrl:Variable . [] a swrl:Imp ;"
        " swrl:body ([ a swrl:ClassAtom ; swrl:classPredicate :A ; swrl:argument1 :x ]"
        " [ a swrl:IndividualPropertyAtom ; swrl:propertyPredicate :p ; swrl:argument1 :x ;"
        " swrl:argument2 :y ]) ;"
        " swrl:head ([ a swrl:ClassAtom ; swrl:classPredicate :B ; swrl:argument1 :y ])",
        "Rule: A(?x), p(?x, ?y) -> B(?y)",
    ),
    (
        "DLSafeRule(Body(DataPropertyAtom(:d Variable(:x) Variable(:y))"
        ' BuiltInAtom(swrlb:lessThan Variable(:y) "3"^^xsd:integer))'
        " Head(ClassAtom(:B Variable(:x))))",
        ":x a swrl:Variable . :y a swrl:Variable . [] a swrl:Imp ;"
        " swrl:body ([ a swrl:DatavaluedPropertyAtom ; swrl:propertyPredicate :d ;"
        " swrl:argument1 :x ; swrl:argument2 :y ]"
        " [ a swrl:BuiltinAtom ; swrl:builtin swrlb:lessThan ; swrl:arguments (:y 3) ]) ;"
        " swrl:head ([ a swrl:ClassAtom ; swrl:classPredicate :B ; swrl:argument1 :x ])",
        "Rule: d(?x, ?y), swrlb:lessThan(?y, 3) -> B(?x)",
    ),
]
_PREFIXES = {
    "": EX,
    "owl": "http://www.w3.org/2002/07/owl#",
    "rdfs": "http://www.w3.org/2000/01/rdf-schema#",
    "xsd": "http://www.w3.org/2001/XMLSchema#",
    "swrl": "http://www.w3.org/2003/11/swrl#",
    "swrlb": "http://www.w3.org/2003/11/swrlb#",
}
_DECLARED = [("DataProperty", "d"), ("DataProperty", "e"), ("AnnotationProperty", "note")]


def functional(*axioms):
    prefixes = "".join(f"Prefix({p}:=<{n}>)\n" for p, n in _PREFIXES.items())
    declared = [f"Declaration({kind}(:{name}))" for kind, name in _DECLARED]
    return prefixes + "Ontology(\n" + "\n".join([*declared, *axioms]) + "\n)\n"


def turtle(*statements):
    prefixes = "".join(f"@prefix {p}: <{n}> .\n" for p, n in _PREFIXES.items())
    declared = [f":{name} a owl:{kind.replace('Data', 'Datatype')}" for kind, name in _DECLARED]
    return prefixes + "".join(f"{each} .\n" for each in [*statements, *declared])


def manchester(*frames):
    prefixes = "".join(f"Prefix: {p}: <{n}>\n" for p, n in _PREFIXES.items())
    declared = [f"{kind}: {name}" for kind, name in _DECLARED]
    return prefixes + "Ontology:\n" + "\n".join([*frames, *declared]) + "\n"
