"""Every data set, with its source, digest, citation and reader.

A digest is pinned only where it is the original's. To add a set, add an entry here and, for a new format, a reader.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from snekhorn.study.datasets import _readers, simulations
from snekhorn.study.datasets._types import Content, DataSet, Part, Samples, Source

_GITHUB = "https://raw.githubusercontent.com"
_SCOT = f"{_GITHUB}/rsinghlab/SCOT/14649be6e14017dcfe7ba619091b33d1df55f6a9/data"
_SCOT_CITATION = (
    "As preprocessed by Demetci, Santorella, Sandstede, Noble and Singh (2020), "
    "Gromov-Wasserstein optimal transport to align single-cell multi-omics data"
)
_SCOT_LICENCE = "MIT (the SCOT repository)"
_SEE_SOURCE = "see the source's terms"
_UCI = "UCI Machine Learning Repository"


def _file(
    url: str, reader: Callable[[Path], Part], shape: tuple[int, int, int], sha256: str | None = None, folder: str = ""
) -> Source:
    return Source(folder + url.rpartition("/")[2], url, sha256, Content(reader, shape))


def _stored(
    title: str, group: str, citation: str, *files: Source, licence: str = _SEE_SOURCE, classes: str = ""
) -> DataSet:
    shapes = [source.content.shape for source in files if source.content and source.content.shape[1]]
    n_samples = sum(shape[0] for shape in shapes)
    class_names = tuple(classes.split(", ")) if classes else ()
    return DataSet(title, n_samples, shapes[0][1], citation, licence, group, files, class_names)


def _snareseq(title: str, modality: str, n_features: int, sha256: str) -> DataSet:
    return _stored(
        title,
        "single_cell",
        _SCOT_CITATION,
        _file(f"{_SCOT}/SNARE/SNAREseq_{modality}_feat.npy", _readers.npy, (1047, n_features, 0), sha256),
        # Both modalities measure the same cells, in the same order.
        _file(
            f"{_SCOT}/SNARE/SNAREseq_atac_types.txt",
            _readers.class_numbers,
            (1047, 0, 4),
            "3697fe94aee8b0ed2fad49c10c3226b757cedd8046a5cc0b10d0a845ad540a1d",
        ),
        licence=_SCOT_LICENCE,
        classes="H1, GM, BJ, K562",
    )


def _cumida(tissue: str, series: str, shape: tuple[int, int, int]) -> tuple[str, DataSet]:
    number = series.removeprefix("GSE").partition("_")[0]
    name = f"{tissue}_{series}.csv"
    url = f"https://sbcb.inf.ufrgs.br/data/cumida/Genes/{tissue}/{series}/{name}"
    citation = (
        "Feltes, Chandelier, Grisci and Dorn (2019), CuMiDa: an extensively curated microarray database "
        "for benchmarking and testing of machine learning approaches in cancer research"
    )
    source = Source(name, url, None, Content(_readers.cumida, shape, certain=False))
    return f"{tissue.lower()}_{number}", _stored(f"{tissue} ({number})", "cumida", citation, source)


def _idx_files(base: str, folder: str, split: str, n: int) -> tuple[Source, Source]:
    return (
        _file(f"{base}/{split}-images-idx3-ubyte.gz", _readers.idx, (n, 784, 0), folder=folder),
        _file(f"{base}/{split}-labels-idx1-ubyte.gz", _readers.idx, (n, 0, 10), folder=folder),
    )


def _from_sklearn(name: str) -> Samples:
    from sklearn import datasets

    bunch = getattr(datasets, f"load_{name}")()
    return Samples(bunch.data, bunch.target, tuple(map(str, bunch.target_names)))


def _bundled(name: str, title: str, n_samples: int, n_features: int) -> tuple[str, DataSet]:
    citation = f"{_UCI}, as bundled with scikit-learn"
    make = partial(_from_sklearn, name)
    return name, DataSet(title, n_samples, n_features, citation, _SEE_SOURCE, "bundled", make=make)


def _simulated(title: str, n_samples: int, n_features: int, make: Callable[[], Samples]) -> DataSet:
    citation = "Simulated as in Van Assel, Vayer, Flamary and Courty (2023), SNEkhorn"
    return DataSet(title, n_samples, n_features, citation, "MIT", "simulated", make=make)


def _multinomial_by_distribution() -> Samples:
    X, batches, _ = simulations.heteroscedastic_multinomial()
    assert batches is not None
    return Samples(X, batches.clip(max=1), ("p1", "p2"))


_IMAGES = {
    "coil20": _stored(
        "COIL-20",
        "images",
        "Nene, Nayar and Murase (1996), Columbia Object Image Library (COIL-20)",
        _file(
            "https://www.cs.columbia.edu/CAVE/databases/SLAM_coil-20_coil-100/coil-20/coil-20-proc.zip",
            _readers.coil,
            (1440, 128 * 128, 20),
            "517c5594820eb40066ba0ff6842e7f09392bf7fde849bf9cb9c28445b0f29e88",
        ),
    ),
    "olivetti": _stored(
        "Olivetti",
        "images",
        "Samaria and Harter (1994), Parameterisation of a stochastic model for human face identification",
        _file(
            f"{_GITHUB}/sjgershm/DBM/a30d9abb523aab874a299b8b1aa21e7df2023f60/olivettifaces.mat",
            _readers.olivetti,
            (400, 4096, 40),
            "b1988d02c72fe5b8ee82b5ef3bb7982eafc74f1e1ff0ae0ade35061ad0af534d",
        ),
    ),
    "umist": _stored(
        "UMIST",
        "images",
        "Graham and Allinson (1998), Characterising virtual eigensignatures for general purpose face recognition",
        _file(
            f"{_GITHUB}/minercode625/ufs_mi/d104ac3e3dae53563de7617f8d1c9909fea18166/data/umist.mat",
            _readers.umist,
            (575, 644, 20),
            "aa1275727337744daa68ff0a32890759d0394205a60b23e3370df1489b371426",
        ),
        licence=f"{_SEE_SOURCE}, which forbid showing the faces",
    ),
    "cifar10": _stored(
        "CIFAR-10",
        "images",
        "Krizhevsky and Hinton (2009), Learning multiple layers of features from tiny images",
        _file(
            "https://www.cs.toronto.edu/~kriz/cifar-10-binary.tar.gz",
            _readers.cifar,
            (10_000, 3072, 10),
            "c4a38c50a1bc5f3a1c5537f2155ab9d68f9f25eb1ed8d9ddda3db29a59bca1dd",
        ),
        classes="airplane, automobile, bird, cat, deer, dog, frog, horse, ship, truck",
    ),
}

_CUMIDA = dict(
    [
        _cumida("Liver", "GSE14520_U133A", (357, 22_277, 2)),
        _cumida("Breast", "GSE70947", (289, 35_981, 2)),
        _cumida("Leukemia", "GSE28497", (281, 22_283, 7)),
        _cumida("Colorectal", "GSE44076", (194, 49_386, 2)),
        _cumida("Liver", "GSE76427", (165, 47_322, 2)),
        _cumida("Breast", "GSE45827", (151, 54_675, 6)),
        _cumida("Colorectal", "GSE21510", (147, 54_675, 3)),  # the address is inferred from the others
        _cumida("Renal", "GSE53757", (143, 54_675, 2)),
        _cumida("Prostate", "GSE6919_U95B", (124, 12_620, 2)),  # or U95Av2, as large: the paper does not say
        _cumida("Throat", "GSE42743", (103, 54_675, 2)),
    ]
)

_SINGLE_CELL = {
    "scgem": _stored(
        "scGEM",
        "single_cell",
        _SCOT_CITATION,
        _file(
            f"{_SCOT}/scGEM/scGEM_expression.csv",
            _readers.numbers,
            (177, 34, 0),
            "f2c1063add312ea1c70885be4270fc6466e6573f0888f9a6e1dec0333dccaacc",
        ),
        _file(
            f"{_SCOT}/scGEM/scGEM_typeExpression.txt",
            _readers.class_numbers,
            (177, 0, 5),
            "8291a3fd5e3e3df389111b0f74c27eab8b12e24810f8e1fdb2cd706abe3ae071",
        ),
        licence=_SCOT_LICENCE,
        classes="BJ, d8, d16T+, d24T+, iPSc",
    ),
    "snareseq": _snareseq(
        "SNAREseq (ATAC)", "atac", 19, "80d685b6517c100a7fd612846ad38209b64ed9caf095d1630af5a1d7797bd79c"
    ),
    "snareseq_rna": _snareseq(
        "SNAREseq (RNA)", "rna", 10, "a8a2c2bbfc036dea5b350d01dd2180b93bb3b1c0008bed49493080348da96a9b"
    ),
}

_MNIST = "https://storage.googleapis.com/cvdf-datasets/mnist"
_COMPANIONS = {
    "mnist": _stored(
        "MNIST",
        "companions",
        "LeCun, Cortes and Burges, The MNIST database of handwritten digits",
        *_idx_files(_MNIST, "mnist/", "train", 60_000),
        *_idx_files(_MNIST, "mnist/", "t10k", 10_000),
    ),
    "fashion_mnist": _stored(
        "Fashion-MNIST",
        "companions",
        "Xiao, Rasul and Vollgraf (2017), Fashion-MNIST; the test split",
        *_idx_files("http://fashion-mnist.s3-website.eu-central-1.amazonaws.com", "fashion-mnist/", "t10k", 10_000),
        classes="T-shirt/top, Trouser, Pullover, Dress, Coat, Sandal, Shirt, Sneaker, Bag, Ankle boot",
    ),
    # The workflow turns `cifar10` into ResNet features, and leaves this one as it is.
    "cifar10_pixels": replace(_IMAGES["cifar10"], title="CIFAR-10 (pixels)", group="companions"),
    "frey": _stored(
        "Frey faces",
        "companions",
        "Brendan Frey's faces, from Sam Roweis's data page",
        _file("https://cs.nyu.edu/home/people/in_memoriam/roweis/data/frey_rawface.mat", _readers.frey, (1965, 560, 0)),
    ),
    "phoneme": _stored(
        "Phoneme",
        "companions",
        "Hastie, Tibshirani and Friedman, The Elements of Statistical Learning",
        _file("https://hastie.su.domains/ElemStatLearn/datasets/phoneme.data", _readers.phoneme, (4509, 256, 5)),
    ),
    "abalone": _stored(
        "Abalone",
        "companions",
        _UCI,
        _file(
            "https://archive.ics.uci.edu/ml/machine-learning-databases/abalone/abalone.data",
            _readers.abalone,
            (4177, 7, 3),
        ),
        classes="female, infant, male",
    ),
    "google_reviews": _stored(
        "Google reviews",
        "companions",
        _UCI,
        _file(
            f"{_GITHUB}/cYKatherine/UNSW-COMP4121-CollaborativeFilteringSystem/"
            "56b19d9171ede613b445f49879b589a7b3741534/google_review_ratings.csv",
            _readers.google_reviews,
            (5454, 24, 0),
            "c2d9ad3eaf33d6536db25719c6dd72074b2c2ca939a1c3626db5fe30a6c642a2",
        ),
    ),
    "mouse_rna": _stored(
        "Mouse cortex RNA",
        "companions",
        "50 principal components of 10,000 cells, from the repository PierreLambert3/public_DR_software",
        _file(
            f"{_GITHUB}/PierreLambert3/public_DR_software/7666301378eb7fdd81421e762f3a85aed7f0a77e/"
            "HD_visualiser/datasets/RNAseq_N10K.npy",
            _readers.npy_with_classes,
            (10_000, 50, 133),
            "034a318e3172407f46798eae645a8cfc40aefd56483b228ab5937893cc4496c8",
        ),
    ),
}

_OFFLINE = dict(
    [
        _bundled("digits", "Digits", 1797, 64),
        _bundled("iris", "Iris", 150, 4),
        _bundled("wine", "Wine", 178, 13),
        _bundled("breast_cancer", "Breast cancer (Wisconsin)", 569, 30),
    ],
    three_gaussians=_simulated("Three Gaussians (simulated)", 90, 2, simulations.three_gaussians),
    multinomial=_simulated("Multinomial (simulated)", 1000, 10_000, _multinomial_by_distribution),
)

CATALOGUE: dict[str, DataSet] = _IMAGES | _CUMIDA | _SINGLE_CELL | _COMPANIONS | _OFFLINE
SOURCES = {source.name: source for entry in CATALOGUE.values() for source in entry.files}
