rule retrieve:
    """Fetch one source into the cache that all studies share."""
    output:
        # Temporary, since the cache may have been emptied by the time another year is built.
        temp(touch(f"{WORK}/retrieve/{{source}}.fetched")),
    log:
        f"{LOGS}/retrieve/{{source}}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        run=graph.runs[0],
    message:
        "retrieve {wildcards.source}"
    script:
        "../scripts/retrieve.py"
