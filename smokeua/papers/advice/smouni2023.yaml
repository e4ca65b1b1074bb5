advice:
  - says: Combine awareness and treatment
    place: the note that ends section 6
    choose: C
    over: [A, none]
    highest: R
    note: The paper gives neither its horizon nor its cost weights, so its verdicts rest on ours.
  - says: That beats treatment alone
    place: the same note
    choose: C
    over: [B]
    highest: R
    note: The note sets the combination against any one control. Here the treatments count as one, as in section 7.
