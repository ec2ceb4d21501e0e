"""The stated limits on input. Past one comes LimitExceeded; docs/security.md lists them."""

MEGABYTE = 1 << 20

QUERY_CHARACTERS = MEGABYTE
# In one rule of a query or of a document.
RULE_ATOMS = 1000
PREDICATE_ARITY = 32
# CQs that a query may become through {"text": …} values of bind.
BOUND_QUERIES = 1000

# Of brackets in queries, of class expressions, of OWL/XML elements and of JSON values.
NESTING_DEPTH = 100
# RDF/XML writes a list by nesting, two elements for each member.
RDF_XML_DEPTH = 5000
# Blank nodes that share operands can stand for an exponentially large axiom.
AXIOM_OPERANDS = 100_000
OPERANDS_PER_TRIPLE = 10

# One XML entity, and what all references may add: a fixed allowance and a multiple of the input.
ENTITY_BYTES = MEGABYTE
ENTITY_EXPANSION_BYTES = 16 * MEGABYTE
ENTITY_EXPANSION_RATIO = 20
NESTED_ENTITIES = 1000

# A compressed document may grow to a fixed allowance and a multiple of its size.
DECOMPRESSED_BYTES = 64 * MEGABYTE
DECOMPRESSION_RATIOS = {"gzip": 250, "bzip2": 1000, "xz": 1000}
DECOMPRESSOR_MEMORY_BYTES = 256 * MEGABYTE

# One IRI, literal or comment. pyoxigraph has the same bound.
TOKEN_BYTES = 16 * MEGABYTE
# A prefix or base is repeated in every name that uses it.
NAMESPACE_CHARACTERS = 4096
# A member of the top-level array or @graph of JSON-LD.
JSON_NODE_BYTES = 32 * MEGABYTE
# What has to be in memory at once: a document in a format that is not streamed, a DLGP statement.
UNSTREAMED_BYTES = 128 * MEGABYTE
# Triples in the vocabulary of RDFS and OWL, which wait for the end of their document.
SCHEMA_TRIPLES = 5_000_000
# Term definitions in the contexts of a JSON-LD document that depend on each other in a row.
CONTEXT_CHAIN = 100
