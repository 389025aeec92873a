rule retrieve:
    """Fetch one source into the cache that all studies share, and note its checksum."""
    input:
        graph.unpinned_download,
    output:
        receipt=f"{WORK}/retrieve/{{source}}.json",
    log:
        f"{LOGS}/retrieve/{{source}}.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        mirror=graph.runs[0].study.mirror,
    message:
        "retrieve {wildcards.source}"
    script:
        "../scripts/retrieve.py"
