rule build:
    """Make one climate year of a recipe's dataset."""
    input:
        lambda w: list(graph.year(w).downloads.values()),
    output:
        dataset=directory(f"{WORK}/build/{{year}}-{{key}}"),
    log:
        f"{LOGS}/build/{{year}}-{{key}}.log",
    conda:
        ENVIRONMENT
    resources:
        **graph.resources("build"),
    params:
        recipe=graph.of_year("study.dataset"),
    message:
        "build dataset {wildcards.year}"
    script:
        "../scripts/build.py"
