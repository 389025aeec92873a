rule export:
    """Write each solved model as a PyPSA network."""
    input:
        unpack(lambda w: {model: graph.year(w).solutions[model] for model in MODELS}),
        system=graph.of_year("system"),
    output:
        **{model: f"{WORK}/export/{{year}}-{{key}}/{model}.nc" for model in MODELS},
    log:
        f"{LOGS}/export/{{year}}-{{key}}.log",
    benchmark:
        f"{LOGS}/export/{{year}}-{{key}}.tsv"
    conda:
        ENVIRONMENT
    resources:
        **graph.resources("export"),
    message:
        "export networks {wildcards.year}"
    script:
        "../scripts/export.py"


rule stamp:
    """Say which inputs the files with fixed names are for: a new stamp has them made again."""
    output:
        touch(f"{WORK}/stamps/{{scenario}}/{{stamp}}"),
    localrule: True


rule aggregate:
    """Join the climate years into results.nc, tables/ and networks/."""
    input:
        graph.of_run("outputs"),
        graph.of_run("results_stamp"),
    output:
        "{folder}/results.nc",
        [f"{{folder}}/tables/{table}.csv" for table in TABLES],
    log:
        "{folder}/logs/aggregate.log",
    benchmark:
        "{folder}/logs/aggregate.tsv"
    conda:
        ENVIRONMENT
    resources:
        **graph.resources("aggregate"),
    params:
        run=graph.run,
    message:
        "aggregate {wildcards.folder}"
    script:
        "../scripts/aggregate.py"
