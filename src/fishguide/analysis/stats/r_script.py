"""An R script that repeats a fit with lme4, for reviewers. It carries its own data."""

import re
import textwrap
from collections.abc import Iterable

from fishguide import __version__
from fishguide.analysis.stats.mixed_model import Model

_TAKEN = {
    *("if", "else", "repeat", "while", "function", "for", "next", "break", "in"),
    *("dir_c", "contrast", "estimate", "emmean", "df"),
}

_BODY = """\
# The mixed model of fishguide {version}, repeated in R. Run: Rscript model.R
# It needs lme4, lmerTest, pbkrtest and emmeans, and writes r-anova.csv, r-emm.csv and
# r-contrasts.csv into the working directory.
suppressPackageStartupMessages({{library(lmerTest); library(emmeans)}})
options(contrasts = c("contr.sum", "contr.poly"))
emm_options(lmer.df = "kenward-roger", pbkrtest.limit = Inf)

scores <- data.frame(
{columns}
)
scores$dir_c <- ifelse(scores$target_dir == "right", 0.5, -0.5)
factors <- {factors}

fit <- lmer(R_s ~ {fixed} + (1 + dir_c || trial), data = scores, REML = TRUE,
            control = lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10)))
print(VarCorr(fit))

report <- function(table, file) {{
  print(table, digits = 7, row.names = FALSE)
  write.csv(table, file, row.names = FALSE, fileEncoding = "UTF-8")
}}

tests <- anova(fit, type = 3, ddf = "Kenward-Roger")
report(data.frame(effect = rownames(tests), num_df = tests$NumDF, den_df = tests$DenDF,
                  F = tests$`F value`, p = tests$`Pr(>F)`), "r-anova.csv")

means <- emmeans(fit, if (length(factors)) factors else ~ 1)
report(data.frame(summary(means, infer = TRUE), check.names = FALSE), "r-emm.csv")

contrasts <- lapply(factors, function(name) {{
  others <- setdiff(factors, name)
  rows <- data.frame(summary(pairs(means, by = if (length(others)) others, adjust = "holm")))
  within <- if (length(others)) do.call(paste, c(unname(rows[others]), sep = ", ")) else ""
  data.frame(factor = name, within = within, contrast = rows$contrast, estimate = rows$estimate,
             SE = rows$SE, df = rows$df, t = rows$t.ratio, p_holm = rows$p.value)
}})
if (length(factors)) report(do.call(rbind, contrasts), "r-contrasts.csv")
"""


def r_script(model: Model) -> str:
    names = [
        name
        if re.fullmatch(r"[a-z][a-z0-9_]*", name) and name not in _TAKEN
        else f"Factor{index + 1}"
        for index, name in enumerate(model.levels)
    ]
    data = model.data
    columns = [
        _factor("trial", data["trial"], list(dict.fromkeys(data["trial"]))),
        *(
            _factor(name, data[factor], levels)
            for name, (factor, levels) in zip(names, model.levels.items(), strict=True)
        ),
        _factor("target_dir", data["target_dir"], ["right", "left"]),
        f"  R_s = {_vector(repr(float(score)) for score in data['R_s'])}",
    ]
    return _BODY.format(
        version=__version__,
        columns=",\n".join(columns),
        factors=f"c({', '.join(map(r_text, names))})" if names else "character()",
        fixed=" + ".join(filter(None, [" * ".join(names), "target_dir"])),
    )


def r_text(text: str) -> str:
    """A string literal in plain ASCII, which no content can break out of."""
    escaped = re.sub(r"[^ !#-\[\]-~]", lambda match: f"\\U{{{ord(match[0]):x}}}", text)
    return f'"{escaped}"'


def _factor(name: str, values: Iterable[str], levels: list[str]) -> str:
    number = {level: str(index + 1) for index, level in enumerate(levels)}
    labels = ",\n      ".join(map(r_text, levels))
    codes = _vector(number[value] for value in values)
    return f"  {name} = factor({codes},\n    labels = c(\n      {labels}))"


def _vector(numbers: Iterable[str]) -> str:
    lines = textwrap.wrap(", ".join(numbers), 92, break_on_hyphens=False)
    return "c(\n    " + "\n    ".join(lines) + ")"
