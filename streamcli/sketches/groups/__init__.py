"""One sketch for each group, held in columns: what --by and --per are built on.

    batch of records ──► GroupTable ──► a group id for each row
           │                                   │
           └───────────► Accumulator ◄─────────┘      the state of all groups, by group id
                              │
                 order_groups │ evaluate
                              ▼
                         GroupBatch ──► report/

- The **group table** (a kernel) gives each pair of a period and a key a dense **group id**.
- An **accumulator** holds one kind of sketch for all groups, and takes a whole batch in one call.
  `accumulator` states the contract. `counts` and `compiled` have the native ones, and `sketch_list`
  serves every other kind with an ordinary sketch for each group.
- `Grouped` is the sketch that owns a table and an accumulator. It updates, merges and saves them.
- `ordering` chooses and sorts the groups of an answer, and `answering` evaluates them in batches.
"""
