"""Summaries and digests that hold only the fields that a test sets. The others are None."""

from dataclasses import fields

from atlas.survey.digest import Digest
from atlas.survey.summary import Summary


def _create(result_type, values):
    return result_type(**{field.name: None for field in fields(result_type)} | values)


def create_summary(sheet_id, **values):
    return _create(Summary, {"id": sheet_id, "earthquake": sheet_id} | values)


def create_digest(summary, **values):
    return _create(Digest, {"summary": summary} | values)
