advice:
  - says: Use all three controls
    place: section 3.5 and the table of J
    choose: D
    over: [A, B, C]
    lowest: J
  - says: The three cut smoking
    place: section 4
    choose: D
    over: [none]
    lowest: [L, S]
    highest: [P2, Qp]
