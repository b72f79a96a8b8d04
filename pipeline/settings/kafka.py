"""How to reach Kafka, and what to write there."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, Field, SecretStr, model_validator

from pipeline.settings.values import Brokers, KeyAndValue, Topic, Url
from schemas.networks import as_list
from schemas.settings import SettingsConflictError

Mechanism = Literal[
    "PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER", "GSSAPI", "AWS_MSK_IAM"
]
_WITH_USER = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")


class KafkaSettings(BaseModel):
    brokers: Brokers | None = Field(
        default=None, title="HOST:PORT", description="Kafka brokers, comma-separated."
    )
    tls: bool = Field(default=False, description="Connect with TLS.")
    tls_ca: Path | None = Field(
        default=None,
        title="FILE",
        description="Connect with TLS, and trust these PEM certificates only.",
    )
    tls_cert: Path | None = Field(
        default=None, title="FILE", description="A PEM client certificate."
    )
    tls_key: Path | None = Field(
        default=None, title="FILE", description="Its unencrypted key, unless that file has it."
    )
    sasl_mechanism: Mechanism | None = Field(
        default=None,
        description="PLAIN, SCRAM-SHA-256, SCRAM-SHA-512, OAUTHBEARER, GSSAPI or AWS_MSK_IAM.",
    )
    sasl_user: str | None = Field(default=None, description="The user, or OAuth's client id.")
    sasl_password_file: Path | None = Field(
        default=None,
        title="FILE",
        description="A file with the password or token. Or set LCMFLOW_SASL_PASSWORD.",
    )
    sasl_password: SecretStr | None = None
    sasl_token_url: Url | None = Field(
        default=None,
        title="URL",
        description="OAUTHBEARER: get tokens here, with the user and password.",
    )
    sasl_scope: str | None = Field(default=None, description="OAUTHBEARER: the scope to ask for.")
    sasl_extension: Annotated[tuple[KeyAndValue, ...], BeforeValidator(as_list)] = Field(
        default=(),
        title="KEY=VALUE",
        description="OAUTHBEARER: tell the broker this too; repeatable.",
    )
    sasl_service: str = Field(default="kafka", description="GSSAPI: the brokers' service name.")

    @model_validator(mode="after")
    def _kafka_options_agree(self) -> Self:
        for name in ("sasl_token_url", "sasl_scope", "sasl_extension"):
            if getattr(self, name) and self.sasl_mechanism != "OAUTHBEARER":
                raise SettingsConflictError(name, "needs --sasl-mechanism OAUTHBEARER")
        if (self.sasl_mechanism in _WITH_USER or self.sasl_token_url) and not self.sasl_user:
            raise SettingsConflictError("sasl_mechanism", "needs --sasl-user")
        if self.sasl_user and not self.sasl_mechanism:
            raise SettingsConflictError("sasl_user", "needs --sasl-mechanism")
        if self.tls_key and not self.tls_cert:
            raise SettingsConflictError("tls_key", "needs --tls-cert")
        return self


class TopicSettings(BaseModel):
    topic_prefix: Topic = Field(
        default="lcmflow",
        title="PREFIX",
        description="Results are on the topics PREFIX.alerts, PREFIX.posteriors and so on.",
    )
    encoding: Literal["avro", "json"] = Field(
        default="avro", description="How to write the messages: avro or json."
    )
    schema_registry: Url | None = Field(
        default=None,
        title="URL",
        description="Register the schemas here, and use Confluent's wire format.",
    )

    @model_validator(mode="after")
    def _registry_needs_avro(self) -> Self:
        if self.schema_registry and self.encoding != "avro":
            raise SettingsConflictError("schema_registry", "needs --encoding avro")
        return self


class PublishSettings(BaseModel):
    topic: Topic | None = Field(default=None, description="The topic to write flows to.")
    speed: float | None = Field(
        default=None,
        title="N",
        gt=0,
        description="Pace the flows: 1 is real time, 60 an hour a minute.",
    )
    flows_per_message: int = Field(
        default=500, ge=1, le=5_000, description="At most this many flows share a message."
    )
