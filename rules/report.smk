rule report:
    """Draw the page, the figures and the workbook from the saved results."""
    input:
        "{folder}/results.nc",
        graph.of_run("report_stamp"),
    output:
        report(
            "{folder}/report.html", category=graph.report_category, labels={"item": "full report"}
        ),
        [
            report(
                f"{{folder}}/figures/{figure}.svg",
                category=graph.report_category,
                labels={"item": figure.replace("_", " ")},
            )
            for figure in FIGURES
        ],
    log:
        "{folder}/logs/report.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **graph.resources("report"),
    params:
        settings=graph.of_run("study.report"),
    message:
        "report {wildcards.folder}"
    script:
        "../scripts/report.py"


rule verify:
    """Fail the run if a check failed. It follows the report, which shows what went wrong."""
    input:
        checks="{folder}/tables/checks.csv",
        report="{folder}/report.html",
    output:
        touch("{folder}/logs/verified"),
    log:
        "{folder}/logs/verify.log",
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "verify {wildcards.folder}"
    script:
        "../scripts/verify.py"


rule compare:
    """Set a study's scenarios side by side."""
    input:
        results=graph.in_every_run("results.nc"),
        stamp=graph.comparison_stamp,
    output:
        page=report(f"{graph.home}/comparison.html", category="Report"),
    log:
        f"{LOGS}/compare.log",
    localrule: True
    conda:
        ENVIRONMENT
    message:
        "compare scenarios"
    script:
        "../scripts/compare.py"
