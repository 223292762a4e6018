from snekhorn.runtime._device import resolve_device
from snekhorn.study import store
from snekhorn.study.data.features import resnet_features
from snekhorn.study.job import hardware, running
from snekhorn.study.raw import read_catalogued

with running(snakemake):
    raw = read_catalogued(snakemake.wildcards.dataset, snakemake.input.raw)
    device = resolve_device(hardware(snakemake).device)
    raw["X"] = resnet_features(raw["X"], snakemake.params.model, snakemake.params.size, device)
    store.save(snakemake.output[0], **raw)
