"""The black-box tests that reviewers run on a model (TECH-VER: Büyükkaramikli et al., PharmacoEconomics 2019)."""
