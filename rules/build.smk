rule build:
    """Make one climate year of a recipe's dataset."""
    input:
        graph.missing_downloads,
    output:
        dataset=directory(f"{WORK}/build/{{year}}-{{key}}"),
    log:
        f"{LOGS}/build/{{year}}-{{key}}.log",
    conda:
        ENVIRONMENT
    resources:
        **graph.resources("build"),
    params:
        year=graph.year,
    message:
        "build dataset {wildcards.year}"
    script:
        "../scripts/build.py"
