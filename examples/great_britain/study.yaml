# Within a budget, which mix of stop-smoking services, mass media and school programmes does most good in Great Britain?
# This is an example, not official advice. Run it with `smokeua run`.

samples: {lhs: 1000, sobol: 128}

models:
  - model: model.yaml
    willingness_to_pay: 25000   # the middle of NICE's £20,000 to £30,000 for a QALY
    strategies: [only services, mix]   # remove this line to add only media and only schools, in twice the time

    uncertain:
      # Priors that the survey updates. They are ours, and wide, so that the survey decides.
      current_2000_k: [0.05, 0.5]
      former_2000_k: [0.02, 0.7]
      uptake: {median: 0.4, factor: 4}
      late_uptake: {median: 0.005, factor: 6}
      quit_k: {median: 0.03, factor: 4}
      uptake_before: {mean: 0, sd: 0.1}
      uptake_since: {mean: 0, sd: 0.1}
      quit_before: {mean: 0, sd: 0.05}
      quit_since: {mean: 0, sd: 0.05}
      # Cho et al. (2024) give 2.7 and 2.8; the interval is that of men in Jha et al. (2013).
      risk_current: {distribution: lognormal, interval: [2.4, 3.1]}
      # From all former smokers in Cho et al. (2024) to women who quit at about 50 in Pirie et al. (2013).
      risk_former: [1.3, 1.56]
      # Ours: each earlier form of the survey may be off by a fifth, and each figure by more than its sampling error.
      current_bias_2000: {mean: 0, sd: 0.1}
      current_bias_2012: {mean: 0, sd: 0.1}
      current_bias_2018: {mean: 0, sd: 0.1}
      former_bias_2000: {mean: 0, sd: 0.1}
      former_bias_2012: {mean: 0, sd: 0.1}
      former_bias_2018: {mean: 0, sd: 0.1}
      current_error: {distribution: exponential, rate: 10}
      former_error: {distribution: exponential, rate: 10}

      # Ours: the survey cannot say how long its trends will last.
      fade: {distribution: loguniform, low: 3, high: 20}
      # Ours: from nothing to half the loss of heavy smokers, 0.05 to 0.06 (Vogl et al. 2012; Maheswaran et al. 2013).
      gap: [0, 0.03]
      # Public Health England (2017) gives one total for current and former smokers, which allows any split.
      reversible: [0, 1]
      # From 7.7% less 3% unaided (Bauld et al. 2016; Dobbie et al. 2015) to 15.4% (Pokhrel et al. 2016).
      help: {distribution: loguniform, low: 0.047, high: 0.154}
      # £187 in 2013 (Pokhrel et al. 2016). The factor is ours, since services have shrunk by two thirds since then.
      per_user: {median: 253, factor: 1.5}
      # Kuipers et al. (2018): 0.51% (0.10% to 0.91%) more success for each 10% of the mean spending.
      boost: {interval: [0.010, 0.091]}
      # Ours: that study is observational, and measures success before most relapse.
      causal: [0.1, 1]
      # Campbell et al. (2008), at two years.
      odds_ratio: {distribution: lognormal, interval: [0.72, 1.01]}
      # Ours: no trial followed the pupils into adulthood.
      lasting: [0.1, 1]
      # Ours: no source gives it. At full effort a unit costs a fifth more to twice as much.
      steep: [0.2, 1]

    groups:
      a trial of mass media: [boost, causal]
      a longer trial in schools: [odds_ratio, lasting]

    calibration:
      # Stored draws. `python refit.py WORKBOOK` writes survey.csv from the ONS workbook, and makes them again.
      # After that, remove this line to have the workflow fit survey.csv itself, and show the fit in the report.
      posterior: posterior.csv
      data: survey.csv
      # The share who smoke, and the share of the rest who once did, have independent sampling errors.
      # The columns form_2000, form_2012 and form_2018 are 1 in the years of that form of the survey.
      observed:
        current_k:
          label: "Current smokers, band {k}"
          value: C_k/P_k*exp(current_bias_2000*form_2000 + current_bias_2012*form_2012 + current_bias_2018*form_2018)
          likelihood: lognormal
          sdlog: sqrt(current_se_k^2 + current_error^2)
        former_k:
          label: "Former smokers, band {k}"
          value: F_k/(N_k + F_k)*exp(former_bias_2000*form_2000 + former_bias_2012*form_2012 + former_bias_2018*form_2018)
          likelihood: lognormal
          sdlog: sqrt(former_se_k^2 + former_error^2)
