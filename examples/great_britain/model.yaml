# Never, current and former smokers in five age bands: 16–24, 25–34, 35–49, 50–59, and 60 and over.
# study.yaml gives each uncertain value its range and its source. Money is in pounds of 2024.

name: great_britain
title: Spending on tobacco control in Great Britain
citation: >-
  An example, not official advice. Source of the survey: Office for National Statistics, Adult smoking habits in Great
  Britain (2023), licensed under the Open Government Licence. Demography: United Nations, World Population Prospects
  (CC BY 3.0 IGO).
time_unit: years
calendar: 2025
run_in: 25     # the history starts in 2000
horizon: 80    # so that the last pupils of the programme reach old age
sizes: {n: 5}
indices: {k: n}

assumptions:
  - "The bands 1 to 5 are the ages 16–24, 25–34, 35–49, 50–59, and 60 and over."
  - "The model is slow: it has 11.1% of adults smoking in 2024, a year that was not fitted, and 9.1% was reported. So its
    dates are probably too late, and its gains somewhat too large."
  - "The programme adds to today's services for ten years, from 2025, and its effects are followed to 2105."
  - "Services: use and cost from Pokhrel et al. (2016) and NHS Digital (2022–23); their greatest reach from West et al.
    (2013). Their effect lies between that of Bauld et al. (2016) and that of Pokhrel et al., which is three times as large."
  - "Mass media: spending and effect from Kuipers et al. (2018), an observational study that found no clear effect on
    prevalence. How much of that effect is causal and lasts is our assumption."
  - "Schools: the ASSIST trial (Campbell et al. 2008; Hollingworth et al. 2012). It did not show that the effect lasts, so
    that share is our assumption. The effect starts at once, though pupils are 12 or 13, which flatters it by a tenth."
  - "No source gives the rise of unit costs with effort, or the budget. Both are our assumptions."
  - "Death ratios are from Cho et al. (2024), Jha et al. (2013) and Pirie et al. (2013), and apply from the day of quitting.
    From 60 they are raised to the power 0.4, which gives the years of life that a Gompertz law would."
  - "Utilities by age are from Ara and Brazier (2010). No adjusted gap between current and former smokers was found, so
    ours is an assumption, of up to half that of heavy smokers in Vogl et al. (2012) and Maheswaran et al. (2013)."
  - "NHS costs of smoking are from Public Health England (2017). Other costs of longer lives, and tobacco duty, are left out."
  - "The survey changed in 2012, 2018 and 2020. Each earlier form has a fitted bias, and the latest is taken as true."
  - "The trends in uptake and quitting fade after 2025, at a pace that is our assumption. No new law is modelled."
  - "Quitting is net of relapse, and death rates do not change. Migration matches the population of 2022, and migrants smoke
    as residents do, which enlarges each effect by about a tenth."

parameters:
  # The population
  entrants: {value: 730000, unit: people a year, meaning: people who turn 16}
  people_k: {value: [6209000, 8095000, 11673000, 6650000, 11553000], unit: people, meaning: "band {k} in 2000"}
  ageing_k: {value: [1/9, 1/10, 1/15, 1/10, 0], unit: per year, meaning: "rate of leaving band {k}"}
  migration_k: {value: [0.0026, 0.0165, -0.0008, 0.0121, -0.0019], unit: per year, meaning: "net migration, band {k}"}
  death_k: {value: [0.00026, 0.00046, 0.00126, 0.00314, 0.0327], unit: per year, meaning: "never smokers' deaths, band {k}"}
  utility_k: {value: [0.942, 0.924, 0.890, 0.846, 0.764], meaning: "quality of life, band {k}"}

  # Fitted to the survey
  current_2000_k: {value: [0.33, 0.34, 0.27, 0.24, 0.15], range: [0, 1], label: "smoking{k}", meaning: "share of band {k} who smoked in 2000"}
  former_2000_k: {value: [0.13, 0.2, 0.24, 0.42, 0.45], range: [0, 1], label: "former{k}", meaning: "share of non-smokers in band {k} who had smoked, in 2000"}
  uptake: {value: 0.34, range: [0, null], meaning: "odds that an entrant takes up smoking, in 2012"}
  uptake_before: {value: 0.01, unit: per year, label: uptake to 2012, meaning: trend in uptake before 2012}
  uptake_since: {value: -0.2, unit: per year, label: uptake from 2012, meaning: trend in uptake since 2012}
  late_uptake: {value: 0.008, range: [0, null], unit: per year, label: late uptake, meaning: "uptake at 25 to 34, in 2012"}
  quit_k: {value: [0.023, 0.045, 0.04, 0.031, 0.061], range: [0, null], unit: per year, label: "quitting{k}", meaning: "rate of quitting in band {k}, in 2012"}
  quit_before: {value: 0.03, unit: per year, label: quitting to 2012, meaning: trend in quitting before 2012}
  quit_since: {value: -0.01, unit: per year, label: quitting from 2012, meaning: trend in quitting since 2012}
  risk_current: {value: 2.75, range: [1, null], label: smokers' risk, meaning: "death ratio, current to never"}
  risk_former: {value: 1.43, range: [1, null], label: former's risk, meaning: "death ratio, former to never"}

  # What the survey cannot see
  fade: {value: 8, range: [0.1, null], unit: years, label: trends' life, meaning: further years' worth of trend after 2025, assumed: true}
  gap: {value: 0.015, range: [0, 1], label: utility gap, meaning: quality of life lost while smoking, assumed: true}
  reversible: {value: 0.5, range: [0, 1], label: cost saved, meaning: share of smoking's NHS cost that quitting ends}
  help: {value: 0.085, range: [0, 1], label: services' effect, meaning: extra quitters at a year for each user}
  relapse: {value: 0.35, range: [0, 1], meaning: share of those who relapse later}
  per_user: {value: 253, range: [0, null], unit: £, label: services' cost, meaning: cost of a user}
  reach: {value: 0.05, range: [0, 1], meaning: most extra users a year as a share of smokers}
  boost: {value: 0.051, label: media's effect, meaning: rise in quitting for each usual campaign budget}
  causal: {value: 0.55, range: [0, 1], label: media's causal share, meaning: share of that rise which is causal and lasts, assumed: true}
  campaign: {value: 9000000, unit: £ a year, meaning: "mean spending in England in 2008–16, scaled to Britain"}
  odds_ratio: {value: 0.85, range: [0, null], label: schools' effect, meaning: odds ratio of smoking after the programme}
  lasting: {value: 0.55, range: [0, 1], label: schools' lasting share, meaning: share of that effect which lasts, assumed: true}
  per_pupil: {value: 46, unit: £, meaning: cost of a pupil}
  steep: {value: 0.6, range: [0, null], label: rise in unit costs, meaning: rise in the cost of a unit at full effort, assumed: true}
  money: {value: 700000000, unit: £, label: budget, meaning: for the ten years, assumed: true}
  price: {value: 25000, unit: £ per QALY, meaning: worth of a QALY in the objective}

controls:
  services: {bounds: [0, reach], period: 1, meaning: stop-smoking services, unit: extra share of smokers a year}
  media: {bounds: [0, 5], period: 1, meaning: mass media, unit: usual campaign budgets}
  schools: {bounds: [0, 1], period: 1, meaning: school programmes, unit: share of pupils}

strategies:
  only services: [services]
  only media: [media]
  only schools: [schools]
  mix: [services, media, schools]

definitions:
  running: if(t < 10, 1, 0)
  before: min(t + 13, 0)   # years before and since 2012
  since: if(t < 0, max(t + 13, 0), 13 + fade*(1 - exp(-t/fade)))
  fashion: exp(uptake_before*before + uptake_since*since)
  usual: uptake*fashion/(1 + uptake*fashion)
  starting: usual*(1 - running*schools*lasting*(1 - odds_ratio)*(1 - usual))
  quitting_k: >-
    quit_k*exp(quit_before*before + quit_since*since)*(1 + running*media*boost*causal)
    + running*services*help*(1 - relapse)
  leaving_k: ageing_k - migration_k
  P_k: N_k + C_k + F_k
  smoking: sum(C_k)
  prevalence: smoking/sum(P_k)
  on_services: per_user*smoking*services*(1 + steep*services/reach)
  on_media: campaign*media*(1 + steep*media/5)
  on_schools: per_pupil*entrants*schools*(1 + steep*schools)
  outlay: on_services + on_media + on_schools
  # A death costs the discounted QALYs that a never smoker of that band has left.
  left_k: (utility_k + ageing_k*left_{k+1})/(log(1.035) + ageing_k + death_k)
  left_5: utility_5/(log(1.035) + death_5)
  excess_k: death_k*((risk_current - 1)*C_k + (risk_former - 1)*F_k)
  excess_5: death_5*((risk_current^0.4 - 1)*C_5 + (risk_former^0.4 - 1)*F_5)
  lost: sum(excess_k*left_k) + gap*smoking
  # In 2015, £118 for everyone who ever smoked, or £356 for each current smoker; 1.33 brings that to 2024.
  treatment: 1.33*((118 + 238*reversible)*smoking + 118*(1 - reversible)*sum(F_k))

initial:
  N_k: {value: people_k*(1 - current_2000_k)*(1 - former_2000_k), unit: people, label: "N{k}", meaning: "never smokers, band {k}"}
  C_k: {value: people_k*current_2000_k, unit: people, label: "C{k}", meaning: "current smokers, band {k}"}
  F_k: {value: people_k*(1 - current_2000_k)*former_2000_k, unit: people, label: "F{k}", meaning: "former smokers, band {k}"}

equations:
  C_k: ageing_{k-1}*C_{k-1} - (leaving_k + risk_current*death_k + quitting_k)*C_k
  C_1: entrants*starting - (leaving_1 + risk_current*death_1 + quitting_1)*C_1
  C_2: ageing_1*C_1 + late_uptake*fashion*N_2 - (leaving_2 + risk_current*death_2 + quitting_2)*C_2
  C_5: ageing_4*C_4 - (leaving_5 + risk_current^0.4*death_5 + quitting_5)*C_5
  F_k: ageing_{k-1}*F_{k-1} + quitting_k*C_k - (leaving_k + risk_former*death_k)*F_k
  F_1: quitting_1*C_1 - (leaving_1 + risk_former*death_1)*F_1
  F_5: ageing_4*F_4 + quitting_5*C_5 - (leaving_5 + risk_former^0.4*death_5)*F_5
  N_k: ageing_{k-1}*N_{k-1} - (leaving_k + death_k)*N_k
  N_1: entrants*(1 - starting) - (leaving_1 + death_1)*N_1
  N_2: ageing_1*N_1 - (leaving_2 + death_2 + late_uptake*fashion)*N_2

discount: log(1.035)
objective:
  burden: treatment + price*lost
  spending: outlay

constraints:
  budget: {total: outlay <= money, unit: £}

outputs:
  smoke_free: {peak_time: -(prevalence - 0.05)^2, label: Smoke-free date, meaning: the date at which 5% of adults smoke}
  by_2040: {value: "if(prevalence <= 0.05, 1, 0)", at: 2040, label: Smoke-free by 2040, meaning: At most 5% of adults smoke in 2040}
  in_2030: {value: 100*prevalence, at: 2030, unit: "%", label: Smoking in 2030, meaning: the share of adults who smoke in 2030}
  for_services: {total: on_services, unit: £, label: Spent on services, meaning: the ten years' outlay on stop-smoking services}
  for_media: {total: on_media, unit: £, label: Spent on media, meaning: the ten years' outlay on mass media}
  for_schools: {total: on_schools, unit: £, label: Spent on schools, meaning: the ten years' outlay on school programmes}
  QALYs: {total: -lost, discount: log(1.035), unit: QALYs, meaning: the discounted change in health that smoking causes}
  care: {total: treatment, discount: log(1.035), unit: £, label: NHS cost, meaning: the discounted cost of smoking to the NHS}

economics:
  effect: QALYs
  perspectives: {NHS: spending + care}
