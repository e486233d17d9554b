"""The computations behind the ledger. None of them sees a printed result."""

from . import (  # noqa: F401
    class_size,
    minimum_wage,
    placebo_laws,
    road_deaths,
    school_awards,
    simulations,
    survey_text,
    table1,
    teaching_texts,
)
