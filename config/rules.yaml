# Choosing rules. A set other than the default is calibrated on first use, and then cached.
# docs/rules.md lists the rules and their options.

streams:
  # A tool only wears one way, so the whole budget goes to a rise.
  - match: "*/wear"
    rules:
      - { rule: level_cusum, size: 0.5, direction: up, share: 3 }
      - { rule: cox_stuart_s3, window: 300, direction: up }

  # The default rules, and one more for a machine with twelve heads.
  - match: "filler/*"
    rules:
      - default
      - { rule: serial_correlation, lag: 12, window: 241, share: 5 }

  # The papers' test of randomness, on the readings as they come.
  - match: "rng/*"
    conditioning: false
    rules: [levene_joint, median_runs, serial_correlation]
