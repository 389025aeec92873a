rule settle:
    """Clear the auctions, settle every agent under every scheme, and check the results."""
    input:
        unpack(graph.of_year("solutions")),
        system=graph.of_year("system"),
        targets=lambda w: graph.year(w).plan.targets or [],
    output:
        tables=f"{WORK}/settle/{{year}}-{{key}}.zip",
    log:
        f"{LOGS}/settle/{{year}}-{{key}}.log",
    benchmark:
        f"{LOGS}/settle/{{year}}-{{key}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        **graph.resources("settle"),
    params:
        markets=lambda w: graph.year(w).study.section(MarketSettings),
        targets=graph.of_year("plan.targets"),
    message:
        "settle {wildcards.year}"
    script:
        "../scripts/settle.py"


rule analyse:
    """Run one of the optional analyses that the study switches on."""
    input:
        unpack(graph.of_year("solutions")),
        system=graph.of_year("system"),
    output:
        tables=f"{WORK}/analyse/{{analysis}}/{{year}}-{{key}}.zip",
    log:
        f"{LOGS}/analyse/{{analysis}}/{{year}}-{{key}}.log",
    conda:
        ENVIRONMENT
    threads: graph.threads("analyse")
    resources:
        **graph.resources("analyse"),
    params:
        settings=lambda w: getattr(graph.year(w).study, w.analysis),
        markets=lambda w: graph.year(w).study.section(MarketSettings),
        solver=graph.of_year("study.solver"),
        solves=graph.of_year("analysis_solves"),
    message:
        "analyse {wildcards.analysis} {wildcards.year}"
    script:
        "../scripts/analyse.py"


rule theory:
    """Work out a paper's own model, for the figures beside the zonal results."""
    output:
        tables=f"{WORK}/theory/{{paper}}-{{key}}.zip",
    log:
        f"{LOGS}/theory/{{paper}}-{{key}}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        theory=graph.theory,
    message:
        "theory of {wildcards.paper}"
    script:
        "../scripts/theory.py"
