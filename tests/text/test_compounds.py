"""Tagging and lemmas. The sentences and their answers are model-labelled."""

import subprocess
import sys

import pyarrow as pa
import pytest

from kq.udfs.text.lemmas import singular
from kq.udfs.text.nouns import compounds, find_mentions, phrases
from kq.udfs.text.tagging import lexicon

ALREADY_SINGULAR = """
    analysis virus diabetes mellitus species series herpes pancreas lens bias status locus apoptosis hepatitis
    stress data media genetics genomics kinetics odds ras fos cerevisiae saccharomyces pseudomonas measles
    AIDS CNS ROS gas
"""
PLURALS = """
    analyses:analysis viruses:virus adenoviruses:adenovirus diseases:disease kinases:kinase doses:dose
    diagnoses:diagnosis stenoses:stenosis metastases:metastasis hypotheses:hypothesis causes:cause
    fetuses:fetus processes:process lenses:lens biases:bias antibodies:antibody calories:calorie
    complexes:complex headaches:headache approaches:approach mice:mouse loci:locus nuclei:nucleus
    bacteria:bacterium mycobacteria:mycobacterium streptococci:streptococcus larvae:larva children:child
    mitochondria:mitochondrion indices:index antibiotics:antibiotic nerves:nerve SNPs:snp mRNAs:mrna
    T-cells:t-cell meta-analyses:meta-analysis embryos:embryo mosquitoes:mosquito
"""


@pytest.mark.parametrize("noun", ALREADY_SINGULAR.split())
def test_a_singular_survives(noun):
    assert singular(noun, lexicon()) == noun.lower()


@pytest.mark.parametrize(("plural", "lemma"), [pair.split(":") for pair in PLURALS.split()])
def test_a_plural_becomes_singular(plural, lemma):
    assert singular(plural, lexicon()) == lemma


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("We grew the breast cancer cell lines.", ["breast cancer", "cancer cell", "cell line"]),
        ("It is in the cell. Lines are drawn.", []),
        ("It is in the cell\n\nlines are drawn", []),
        ("It is in the cell\nlines.", ["cell line"]),
        ("A cell, line or tissue (sample) of it.", []),
        ("Growth of Cell Lines With Tumor Genes", ["cell line", "tumor gene"]),
        ("GROWTH OF CELL LINES IN MICE", ["cell line"]),
        ("The IL-2 receptor binds in a dose-dependent manner.", ["il-2 receptor"]),
        ("The T\u2011cell response in high-risk patients.", ["t-cell response"]),
        (
            "Wilms tumor is not Graves disease or Down syndrome.",
            ["wilms tumor", "graves disease", "down syndrome"],
        ),
        ("The patient's tumor grew.", []),
        ("There was a 5 % reduction at p < value.", []),
        ("We report mutations, and the patients show a defect.", []),
        ("It acts by gene silencing in the cytosolic fraction.", ["gene silencing"]),
        ("The β-catenin pathway of diabetes patients.", ["β-catenin pathway", "diabetes patient"]),
        ("", []),
    ],
)
def test_compounds_are_adjacent_nouns_of_one_sentence(text, expected):
    assert [each.words for each in compounds(text)] == expected


def test_the_udf_gives_each_compound_once_a_paper_and_never_joins_title_to_abstract():
    papers = pa.record_batch(
        {"id": ["1", "2"], "title": ["On the cell line", None], "abstract": ["growth of cell lines", None]}
    )
    (mentions,) = find_mentions([papers], whole_phrases=False)
    assert mentions.to_pylist() == [
        {"paper": "1", "compound": "cell line", "noun": noun} for noun in ("cell", "line")
    ]


def test_tagging_needs_no_network_and_no_downloaded_corpus(tmp_path):
    script = """
import sys
def refuse(event, arguments):
    assert event not in ("socket.connect", "socket.getaddrinfo"), event
sys.addaudithook(refuse)
import nltk
nltk.data.path.clear()
from kq.udfs.text.nouns import compounds
assert list(compounds("On the cell lines.")) == [("cell line", ("cell", "line"))]
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=tmp_path)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Traffic in local area networks.", [("local area network", ("area", "network"))]),
        ("Of the primary care medical records.", [("primary care medical record", ("care", "record"))]),
        ("Of several patients, the network is large.", []),
    ],
)
def test_a_phrase_is_whole(text, expected):
    assert list(phrases(text)) == expected
