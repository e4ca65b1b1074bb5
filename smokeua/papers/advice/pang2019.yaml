# The paper's ICERs rule out c and then b, each because another strategy costs less in all and averts more.
advice:
  - says: Combine media and treatment
    place: sections 5.3 and 6
    choose: a
    over: [b, c]
    lowest: J
    highest: cases_averted
    note: >-
      The paper's J is nearly all cases, with next to no spending, so the second criterion is hardly a separate test.
  - says: Media beats treatment
    place: sections 5.2 and 5.3
    choose: b
    over: [c]
    lowest: J
    highest: cases_averted
