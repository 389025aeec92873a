# A solve's name says which system it is of, so a copy that lost its dates is not solved again.


rule solve:
    """Find the continuous, convex-hull and discrete plans, with their prices."""
    input:
        system=ancient(graph.of_year("system")),
    output:
        **{model: f"{WORK}/solve/{{year}}-{{key}}/{model}.nc" for model in MODELS},
    log:
        f"{LOGS}/solve/{{year}}-{{key}}.log",
    benchmark:
        f"{LOGS}/solve/{{year}}-{{key}}.tsv"
    conda:
        ENVIRONMENT
    threads: graph.threads("solve")
    resources:
        **graph.resources("solve"),
    params:
        solver=graph.of_year("study.solver"),
    message:
        "solve {wildcards.year}"
    script:
        "../scripts/solve.py"


rule solve_national:
    """Find the discrete plan with every country cut off, which sets the national targets."""
    input:
        system=ancient(graph.of_year("system")),
    output:
        discrete=f"{WORK}/solve_national/{{year}}-{{key}}/discrete.nc",
    log:
        f"{LOGS}/solve_national/{{year}}-{{key}}.log",
    benchmark:
        f"{LOGS}/solve_national/{{year}}-{{key}}.tsv"
    conda:
        ENVIRONMENT
    threads: graph.threads("solve_national")
    resources:
        **graph.resources("solve_national"),
    params:
        solver=graph.of_year("study.solver"),
    message:
        "solve national targets {wildcards.year}"
    script:
        "../scripts/solve_national.py"
