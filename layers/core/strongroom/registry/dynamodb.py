"""The table in DynamoDB."""

import time
from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile
from typing import TYPE_CHECKING, Any

from strongroom.model.paging import pages
from strongroom.registry.table import ANY, PAGE, Item, Key, Table, conflict

if TYPE_CHECKING:
    from mypy_boto3_dynamodb import DynamoDBClient

KEY = ("pk", "sk")
INDEX = "by_index"
INDEX_KEY = ("index_pk", "index_sk")
_MAX_BATCH_GET = 100
_MAX_BATCH_WRITE = 25


class DynamoTable(Table):
    def __init__(self, client: "DynamoDBClient", name: str) -> None:
        self._client = client
        self._name = name

    def get(self, key: Key) -> Item | None:
        found = self._client.get_item(TableName=self._name, Key=_strings(KEY, key), ConsistentRead=True)
        return _item(found["Item"]) if "Item" in found else None

    def put(self, item: Item, *, expect: str | None = ANY) -> None:
        try:
            self._client.put_item(TableName=self._name, Item=_stored(item), **_condition(expect))
        except self._client.exceptions.ConditionalCheckFailedException as cause:
            # A call that is retried after a lost answer meets its own write.
            if self.get(item.key) != item:
                raise conflict(item.key) from cause

    def get_many(self, keys: Iterable[Key]) -> Iterator[Item]:
        wanted = (_strings(KEY, key) for key in keys)
        for batch in pages(wanted, _MAX_BATCH_GET):
            pending: Any = {self._name: {"Keys": batch, "ConsistentRead": True}}
            while pending:
                answer = self._client.batch_get_item(RequestItems=pending)
                yield from map(_item, answer["Responses"].get(self._name, ()))
                pending = _after_a_pause(answer.get("UnprocessedKeys"))

    def put_many(self, items: Iterable[Item]) -> None:
        self._write_many({"PutRequest": {"Item": _stored(item)}} for item in items)

    def delete_many(self, keys: Iterable[Key]) -> None:
        self._write_many({"DeleteRequest": {"Key": _strings(KEY, key)}} for key in keys)

    def _write_many(self, wanted: Iterator[dict[str, Any]]) -> None:
        for batch in pages(wanted, _MAX_BATCH_WRITE):
            pending: Any = {self._name: batch}
            while pending:
                pending = _after_a_pause(self._client.batch_write_item(RequestItems=pending).get("UnprocessedItems"))

    def delete(self, key: Key, *, expect: str = ANY) -> None:
        try:
            self._client.delete_item(TableName=self._name, Key=_strings(KEY, key), **_condition(expect))
        except self._client.exceptions.ConditionalCheckFailedException as cause:
            raise conflict(key) from cause

    def range(self, partition: str, prefix: str, *, after: str = "") -> Iterator[Item]:
        bound = max(after, prefix)
        condition = "sk > :bound" if after >= prefix else "begins_with(sk, :bound)"
        found = self._query("pk", partition, condition, bound, ConsistentRead=True)
        return takewhile(lambda item: item.key[1].startswith(prefix), found)

    def indexed(self, partition: str, *, after: str = "") -> Iterator[Item]:
        return self._query("index_pk", partition, "index_sk > :bound", after, IndexName=INDEX)

    def _query(self, name: str, partition: str, condition: str, bound: str, **query: Any) -> Iterator[Item]:
        # DynamoDB takes no empty string for a key.
        query["KeyConditionExpression"] = f"{name} = :partition" + (f" AND {condition}" if bound else "")
        query["ExpressionAttributeValues"] = {":partition": {"S": partition}} | (
            {":bound": {"S": bound}} if bound else {}
        )
        pages = self._client.get_paginator("query")
        for page in pages.paginate(TableName=self._name, PaginationConfig={"PageSize": PAGE}, **query):
            yield from map(_item, page["Items"])


def _after_a_pause(unprocessed: object) -> object:
    """DynamoDB hands back part of a batch when it is throttling, and raises if it can do none of it."""
    if unprocessed:
        time.sleep(0.2)
    return unprocessed


def _stored(item: Item) -> dict[str, Any]:
    stored = _strings((*KEY, "data", "revision"), (*item.key, item.data, item.revision))
    return stored | (_strings(INDEX_KEY, item.index) if item.index else {})


def _strings(names: tuple[str, ...], values: tuple[str, ...]) -> dict[str, Any]:
    return {name: {"S": value} for name, value in zip(names, values, strict=True)}


def _condition(expect: str | None) -> dict[str, Any]:
    if expect is None:
        return {"ConditionExpression": "attribute_not_exists(pk)"}
    if expect == ANY:
        return {}
    return {"ConditionExpression": "revision = :expected", "ExpressionAttributeValues": {":expected": {"S": expect}}}


def _item(stored: Mapping[str, Any]) -> Item:
    text = {name: value["S"] for name, value in stored.items()}
    index = (text["index_pk"], text["index_sk"]) if "index_pk" in text else None
    return Item((text["pk"], text["sk"]), text["data"], index, text["revision"])
