advice:
  - says: Run both campaigns
    place: section 4
    choose: combined
    over: [none]
    lowest: [L, S]
    highest: Q
    note: The paper compares the two campaigns with no control, and not with either one alone.
