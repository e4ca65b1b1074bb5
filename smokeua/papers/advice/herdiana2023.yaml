advice:
  - says: Combine education and therapy
    place: the abstract and Figure 8
    choose: combined
    over: [education, therapy, none]
    lowest: final_smokers
    highest: Q
    note: Figure 8 compares constant levels of equal overall efficacy. We compare the optimal schedules.
  - says: Therapy beats education
    place: Figure 8
    choose: therapy
    over: [education]
    highest: Q
