"""The examples of Pérez-Urbina et al., Practical Aspects of Query Rewriting for OWL 2."""

import pytest

TEACHING = """
    SubClassOf(:Professor ObjectSomeValuesFrom(:teaches owl:Thing))
    ObjectPropertyDomain(:teaches :Teacher)
    ObjectPropertyRange(:hasTutor :Professor)
"""


@pytest.fixture
def rewriting(call):
    def rewriting(query, form, prune="none"):
        rules = call("omqa_rewrite", query, form=form, prune=prune)
        return sorted(rule.replace("<ex:", "").replace(">", "").replace(":", "") for rule in rules)

    return rewriting


def mentions(rules, name):
    return sum(f"{name}(" in rule for rule in rules)


def test_section_2_rewrites_to_four_queries(owl, rewriting):
    owl(TEACHING)
    rules = rewriting("q(x) :- Teacher(x)", "ucq")
    assert len(rules) == 4
    assert [mentions(rules, p) for p in ("Teacher", "teaches", "Professor", "hasTutor")] == [1] * 4


def test_section_2_keeps_the_two_queries_that_have_mappings(db, owl, rewriting, answers):
    owl(TEACHING)
    db.execute("""
        CREATE TABLE professor (name text, department text);
        CREATE TABLE student (name text, major text, tutor text);
        INSERT INTO professor VALUES ('Ada', 'logic');
        INSERT INTO student VALUES ('Bo', 'logic', 'Cy'), ('Di', 'art', 'Ada');
        SELECT omqa_map('Professor', 'SELECT name FROM professor');
        SELECT omqa_map('hasTutor', 'SELECT name, tutor FROM student');
    """)
    assert answers("q(x) :- Teacher(x)") == ["Ada", "Cy"]
    assert len(rewriting("q(x) :- Teacher(x)", "ucq", "summary")) == 2


@pytest.mark.parametrize(("n", "m"), [(3, 2), (4, 3)])
def test_section_3_has_n_to_the_m_queries(owl, rewriting, n, m):
    owl(" ".join(f"SubObjectPropertyOf(:r{i} :r{i + 1})" for i in range(1, n)))
    body = ", ".join(f"r{n}(x{i}, x{i + 1})" for i in range(m))
    assert len(rewriting(f"q(x0) :- {body}", "ucq")) == n**m


def test_section_4_constructs(owl, facts, names, warnings):
    owl("""
        SubClassOf(
            ObjectIntersectionOf(:Student ObjectSomeValuesFrom(:hasSupervisor owl:Thing))
            :GraduateStudent)
        SubClassOf(ObjectSomeValuesFrom(:studies :Course) :Student)
        SubClassOf(:OxfordStudent ObjectSomeValuesFrom(:studiesAt ObjectOneOf(:oxford)))
    """)
    facts(""":a :studies :c ; :hasSupervisor :s . :c a :Course . :b :studies :c .
             :d :hasSupervisor :s ; a :OxfordStudent .""")
    assert names("q(x) :- GraduateStudent(x)") == ["a"]
    assert names("q(x, y) :- studiesAt(x, y)") == ["d oxford"]
    assert not warnings()


def test_classmates_need_recursion(owl, facts, names, call):
    owl("SubClassOf(ObjectSomeValuesFrom(:hasClassmate :Student) :Student)")
    facts(":a a :Student . :x :hasClassmate :y .")
    assert "RECURSIVE" not in call("omqa_sql", "q(x) :- Student(x)")[0]
    facts(":b :hasClassmate :a . :c :hasClassmate :b . :b :hasClassmate :c . :d :hasClassmate :c .")
    assert names("q(x) :- Student(x)") == ["a", "b", "c", "d"]
    assert "RECURSIVE" in call("omqa_sql", "q(x) :- Student(x)")[0]


def test_the_dependency_graph_drops_the_rule_for_students(owl, rewriting):
    owl("""SubClassOf(ObjectSomeValuesFrom(:studies :Course) :Student)
           ObjectPropertyRange(:hasTutor :Professor)""")
    assert not mentions(rewriting("q(x) :- Professor(x)", "datalog"), "studies")
    assert len(rewriting("q(x) :- Professor(x)", "ucq")) == 2


def test_greedy_unfolding_makes_a_union_of_two_queries(owl, rewriting):
    owl("SubClassOf(ObjectSomeValuesFrom(:teaches :Student) :Teacher)")
    rules = rewriting("q(x) :- Teacher(x)", "ucq")
    assert [rule[:2] for rule in rules] == ["q(", "q("]
    assert [mentions(rules, p) for p in ("Teacher", "teaches", "Student")] == [1, 1, 1]
