rule embed:
    """Map a data set by one method under one protocol, at each grid value and seed of a batch."""
    input:
        data=f"{ANY}/data/{{dataset}}.npz",
        duals=lambda w: sweeps.duals_files(study_of(w), w.dataset, w.protocol, w.method, w.batch),
        environment=environment_file,
        code=method_code("stages.embed"),
    output:
        f"{ANY}/maps/{{dataset}}/{{protocol}}/{{method}}/{{batch}}.npz",
    log:
        f"{ANY}/logs/embed/{{dataset}}/{{protocol}}/{{method}}/{{batch}}.log",
    wildcard_constraints:
        study=STUDY,
        dataset=NAME,
        protocol="|".join(name for name, record in PROTOCOLS.items() if not record.packages and not record.variants),
        method=NAME,
        batch=BATCH,
    priority: largest_first
    conda:
        FIT_ENV
    threads: lambda w: needs.threads(study_of(w), w.dataset)
    resources:
        mem_mb=memory(lambda w: needs.pairwise_megabytes(study_of(w), w.dataset, with_torch=True)),
        runtime=minutes(batch_minutes),
    params:
        settings=lambda w: sweeps.fit_settings(study_of(w), w.dataset, w.protocol, w.method, w.batch),
        seeds=seeds,
    script:
        "../scripts/stage.py"


# The same stage under a name of its own, so that a profile can keep other projects' packages off the GPUs.
use rule embed as embed_library with:
    wildcard_constraints:
        study=STUDY,
        dataset=NAME,
        protocol="|".join(name for name, record in PROTOCOLS.items() if record.packages),
        method=NAME,
        batch=BATCH,
    threads: 1
    resources:
        mem_mb=memory(lambda w: needs.pairwise_megabytes(study_of(w), w.dataset, with_torch=True)),
        runtime=minutes(lambda w: 2 * batch_minutes(w)),


# The same stage for the companion experiments, which subsample their data and so need other resources.
use rule embed as embed_companions with:
    wildcard_constraints:
        study=STUDY,
        dataset=NAME,
        protocol="|".join(EXPERIMENTS),
        method=NAME,
        batch=BATCH,
    resources:
        mem_mb=memory(lambda w: experiment_needs(w)[0]),
        runtime=minutes(lambda w: experiment_needs(w)[1]),


rule embed_figure:
    """The four maps that Figures 1 and 7 show of a data set."""
    input:
        data=f"{ANY}/data/{{dataset}}.npz",
        code=calls("stages.embed_figure", lambda w: sweeps.figure_records(study_of(w))),
    output:
        f"{ANY}/maps/{{dataset}}/figure_{{perplexity}}.npz",
    log:
        f"{ANY}/logs/embed/{{dataset}}/figure_{{perplexity}}.log",
    wildcard_constraints:
        study=STUDY,
        dataset=NAME,
        perplexity=r"\d+",
    priority: largest_first
    conda:
        FIT_ENV
    threads: lambda w: needs.threads(study_of(w), w.dataset)
    resources:
        mem_mb=memory(lambda w: needs.pairwise_megabytes(study_of(w), w.dataset, with_torch=True)),
        runtime=minutes(lambda w: needs.fit_minutes(study_of(w), w.dataset, 4)),
    params:
        seed=lambda w: study_of(w).seeds[0],
        max_iter=lambda w: study_of(w).settings["max_iter"],
        approximate=lambda w: study_of(w).data.approximate(w.dataset),
        device=study.config["device"],
        engine=study.config["engine"],
        records=fingerprint(sweeps.figure_records(study)),
    script:
        "../scripts/stage.py"


rule simulate:
    """Draw the data of Figures 2 to 5, and compute the affinities, clusters and maps that they show."""
    input:
        code=calls("stages.simulate"),
    output:
        f"{ANY}/simulations/{{simulation}}.npz",
    log:
        f"{ANY}/logs/simulate/{{simulation}}.log",
    wildcard_constraints:
        study=STUDY,
        simulation="graphs|noise|batches|batch_seeds",
    conda:
        ENV
    resources:
        mem_mb=memory(simulation_megabytes),
        runtime=minutes(lambda w: simulation_megabytes(w) / 100),
    params:
        settings=simulation_settings,
    script:
        "../scripts/stage.py"


rule mixtures:
    """The comparison of Figure 5, on RNA mixtures that were sequenced from four amounts of RNA."""
    input:
        raw=lambda w: study.data.raw_files("rna_mixtures"),
        code=calls("stages.mixtures", lambda w: study.data.records("rna_mixtures")),
    output:
        f"{OUT}/simulations/mixtures.npz",
    log:
        f"{OUT}/logs/mixtures.log",
    conda:
        ENV
    resources:
        mem_mb=memory(1200),
        runtime=minutes(lambda w: 5 + len(study_of(w).seeds)),
    params:
        perplexity=lambda w: study_of(w).section("figure_mixtures")["perplexity"],
        seeds=lambda w: study_of(w).seeds,
    script:
        "../scripts/stage.py"


rule own_sketch:
    """Prepare all rows of a user's file, and fit their sketch."""
    input:
        unpack(data_files),
        code=calls("stages.own_sketch"),
    output:
        directory(f"{OUT}/sketches/{{dataset}}/fit"),
    log:
        f"{OUT}/logs/own_sketch/{{dataset}}.log",
    wildcard_constraints:
        dataset=NAME,
    conda:
        FIT_ENV
    threads: lambda w: max(study.data.options(w.dataset).get("n_jobs") or needs.threads(study, w.dataset), 1)
    resources:
        mem_mb=memory(lambda w: needs.mapping_megabytes(study, w.dataset)),
        runtime=minutes(lambda w: 10 + needs.reading_megabytes(study, w.dataset) / 200),
    params:
        options=lambda w: study.map_options(w.dataset),
        place_jobs=lambda w: study.data.place_jobs(w.dataset),
    script:
        "../scripts/stage.py"


rule own_place:
    """Place one share of the rows on the sketch's map."""
    input:
        fit=f"{OUT}/sketches/{{dataset}}/fit",
        code=calls("stages.own_place"),
    output:
        f"{OUT}/sketches/{{dataset}}/placed/{{block}}.pickle",
    log:
        f"{OUT}/logs/own_place/{{dataset}}/{{block}}.log",
    wildcard_constraints:
        dataset=NAME,
        block=r"\d+",
    conda:
        FIT_ENV
    resources:
        mem_mb=memory(lambda w: 1000 + study.data.options(w.dataset)["sketch"] / 250),
        runtime=minutes(lambda w: 10 + needs.reading_megabytes(study, w.dataset) / 2000),
    script:
        "../scripts/stage.py"


rule own_map:
    """`snekhorn map` on a user's file, with the options that the config gives it. After a sketch, it gathers."""
    input:
        unpack(data_files),
        unpack(sketch_files),
        code=calls("stages.own_map"),
    output:
        directory(f"{OUT}/mapped/{{dataset}}"),
    log:
        f"{OUT}/logs/own_map/{{dataset}}.log",
    wildcard_constraints:
        dataset=NAME,
    conda:
        FIT_ENV
    threads: lambda w: max(study.data.options(w.dataset).get("n_jobs") or needs.threads(study, w.dataset), 1)
    resources:
        mem_mb=memory(lambda w: needs.mapping_megabytes(study, w.dataset)),
        runtime=minutes(lambda w: 10 + needs.reading_megabytes(study, w.dataset) / 200),
    params:
        options=lambda w: study.map_options(w.dataset),
    script:
        "../scripts/stage.py"


rule own_report:
    """`snekhorn report` on that map's model. It is a job of its own, so that new names fit nothing again."""
    input:
        mapped=f"{OUT}/mapped/{{dataset}}",
        sheets=lambda w: study.data.report_sheets(w.dataset),
        code=calls("stages.own_report"),
    output:
        directory(f"{OUT}/reports/{{dataset}}"),
    log:
        f"{OUT}/logs/own_report/{{dataset}}.log",
    wildcard_constraints:
        dataset=NAME,
    conda:
        ENV
    resources:
        mem_mb=memory(lambda w: needs.reading_megabytes(study, w.dataset) + study.data.size(w.dataset) / 250),
        runtime=minutes(lambda w: 10 + needs.reading_megabytes(study, w.dataset) / 200),
    params:
        model=lambda w: study.map_options(w.dataset).get("save_model"),
        options=lambda w: study.data.report(w.dataset),
    script:
        "../scripts/stage.py"
