"""Print three worked examples: ``python -m statsmodels_pwr``."""

from . import datasets, pairwise_rank_test


def main() -> None:
    """Print the paper's Table 4 analysis, an analysis of covariance and a block design."""
    lungs = datasets.load("pulmonary")
    paper = pairwise_rank_test(
        "reactivity ~ C(lung_function)", lungs, adjust="single-step", alternative="greater"
    )
    print(paper.summary(title="Table 4 of Mansouri and Zhang: the published procedure"))
    print()
    cabbages = datasets.load("cabbages")
    ancova = pairwise_rank_test("vitamin_c ~ C(date) + head_weight + C(cultivar)", cabbages)
    print(ancova.summary(title="Vitamin C of cabbages by planting date: the default procedure"))
    print()
    blocks = pairwise_rank_test("yield_1932 ~ C(variety) + C(location)", datasets.load("barley"))
    print(blocks.summary(title="Yield of barley in six blocks: the default takes the joint fit"))


if __name__ == "__main__":
    main()
