rule adequacy:
    """Draw forced outages for one climate year, and count the demand that goes unserved."""
    input:
        graph.of_year("assessed_files"),
    output:
        f"{WORK}/adequacy/{{year}}-{{key}}.zip",
    log:
        f"{LOGS}/adequacy/{{year}}-{{key}}.log",
    benchmark:
        f"{LOGS}/adequacy/{{year}}-{{key}}.tsv"
    conda:
        ENVIRONMENT
    threads: graph.threads("adequacy")
    resources:
        **graph.resources("adequacy"),
    params:
        year=graph.year,
    message:
        "sample outages {wildcards.year}"
    script:
        "../scripts/adequacy.py"


rule reliability_targets:
    """Find the capacity that each zone must buy to meet its reliability standard."""
    input:
        graph.of_plan("systems"),
        graph.of_plan("discrete"),
    output:
        f"{WORK}/reliability_targets/{{years}}-{{key}}.zip",
    log:
        f"{LOGS}/reliability_targets/{{years}}-{{key}}.log",
    benchmark:
        f"{LOGS}/reliability_targets/{{years}}-{{key}}.tsv"
    conda:
        ENVIRONMENT
    threads: graph.threads("reliability_targets")
    resources:
        **graph.resources("reliability_targets"),
    params:
        plan=graph.plan,
    message:
        "find reliability targets ({wildcards.years})"
    script:
        "../scripts/reliability_targets.py"
