"""A deployment's settings. Each is a CDK context value: `-c name=value`, or an entry in cdk.json."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from constructs import Node
from pydantic import BaseModel, ConfigDict, Field, PositiveInt, field_validator, model_validator

from strongroom.model.errors import StrongroomError
from strongroom.model.limits import GIB
from strongroom.runners.aws.catalogue import CARES
from strongroom.schedules.cron import Cron
from strongroom.schedules.presets import OFF, STACK_DEFAULTS, preset
from strongroom.services import Settings

PROJECT = Path(__file__).resolve().parents[1]
EPHEMERAL_GIB = 200
_EPHEMERAL_SHARD_BYTES = 150 * GIB
_LARGE_FILES = 20_000
# What only a stack has to do. These times are not in the registry, and the `schedules` setting alone changes them.
HOUSEKEEPING = {"clear": "0 23 * * *", "gauges": "50 1,7,13,19 * * *"}


class Config(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    name: str = Field("Strongroom", pattern=r"^[A-Za-z][A-Za-z0-9-]{0,39}$")
    email: str | None = None
    alarm_email: str | None = None
    administrators: tuple[str, ...] = ()
    library: dict[str, Any] = {}  # fields of strongroom.services.Settings

    python: str = Field("3.13", pattern=r"^3\.1\d$")
    architecture: Literal["x86_64", "arm64"] = "x86_64"
    layer_platform: str | None = None
    scanner_image: str | None = None
    converter_image: str | None = None
    scanner_cpu: Literal["1", "2", "4", "8", "16"] = "2"
    scanner_storage: Literal["ebs", "ephemeral"] = "ebs"
    scan_concurrency: int = Field(2, ge=1, le=40)
    copy_concurrency: PositiveInt = 4
    care_concurrency: dict[str, PositiveInt] = {}
    schedules: dict[str, str] = {}
    mirror: str | None = None
    audit_hours: PositiveInt = 48
    dashboard: bool = True
    console_mfa: bool = False

    target_buckets: tuple[Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9.-]{2,62}$")], ...] = ()
    target_secrets: tuple[Annotated[str, Field(pattern=r"^[A-Za-z0-9/_+=.@:-]+$")], ...] = ()
    target_ports: tuple[Annotated[int, Field(ge=1, le=65535)], ...] = ()

    network: Literal["public", "isolated", "existing"] = "public"
    vpc_id: str | None = None
    subnet_ids: tuple[str, ...] = ()
    public_ip: bool = False

    kms_key: str | None = Field(None, pattern=r"^(new|arn:.+)$")
    object_lock_days: PositiveInt | None = None
    object_lock_mode: Literal["GOVERNANCE", "COMPLIANCE"] = "GOVERNANCE"
    # Only classes that are read at once: an export or a rescan cannot wait for a restore.
    archive_tiers: dict[Literal["INTELLIGENT_TIERING", "STANDARD_IA", "GLACIER_IR"], int] = {}
    keep_replaced_days: PositiveInt = 30

    @classmethod
    def from_context(cls, node: Node) -> Self:
        return cls(**{name: value for name in cls.model_fields if (value := node.try_get_context(name)) is not None})

    @property
    def ready_images(self) -> dict[str, str]:
        """By their stages in containers/Dockerfile. The others are built."""
        given = {"scanner": self.scanner_image, "converter": self.converter_image}
        return {name: image for name, image in given.items() if image}

    @property
    def settings(self) -> Settings:
        ours: dict[str, Any] = {"large_files": _LARGE_FILES}
        if self.scanner_storage == "ephemeral":
            ours["shard_bytes"] = _EPHEMERAL_SHARD_BYTES
        return Settings(**(ours | self.library))

    @field_validator("library", "care_concurrency", "schedules", "archive_tiers", mode="before")
    @classmethod
    def _from_json(cls, value: object) -> object:
        return json.loads(value) if isinstance(value, str) else value

    @field_validator("administrators", "subnet_ids", "target_buckets", "target_secrets", "target_ports", mode="before")
    @classmethod
    def _from_commas(cls, value: object) -> object:
        return [part.strip() for part in value.split(",")] if isinstance(value, str) else value

    @field_validator("schedules")
    @classmethod
    def _check_schedules(cls, given: dict[str, str]) -> dict[str, str]:
        known = [*STACK_DEFAULTS, *HOUSEKEEPING]
        try:
            for name, time in given.items():
                if name in STACK_DEFAULTS:
                    preset(name, time)
                elif name not in known and not (name in CARES and time == OFF):
                    raise ValueError(f"there is no schedule {name}, but only {known}")
                elif time != OFF and "(" not in time:
                    Cron(time)
        except StrongroomError as cause:
            raise ValueError(str(cause)) from cause
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if unknown := self.library.keys() - Settings.model_fields.keys():
            raise ValueError(f"`library` has no setting {sorted(unknown)}. It has {list(Settings.model_fields)}")
        if {bool(self.vpc_id), bool(self.subnet_ids)} != {self.network == "existing"}:
            raise ValueError("network=existing, vpc_id and subnet_ids go together")
        if self.settings.large_files is None:
            raise ValueError("`large_files` must be a number on AWS")
        return self
