"""The options that several commands share, by their heading in the help."""

CAPTURES_HELP = "Captures, directories or patterns, or - for stdin. The format is detected."

READING = {
    "Input": "format column timezone sampling_rate exporter deduplicate post_nat avro_schema"
}
FILES = {"Files": "out output_format"}
STREAMS = {"Extra streams": "edges forecasts scores"}
ALERTS = {"Alerts": "false_alarms local exclude prefix min_rate always_on"}
STATE = {"State": "state flush"}
MODEL = {
    "Model": "bin window hop lateness metric model hidden host_group "
    "min_active shards max_hosts max_edges"
}
KAFKA = {
    "Kafka": "brokers tls tls_ca tls_cert tls_key "
    "sasl_mechanism sasl_user sasl_password_file sasl_password "
    "sasl_token_url sasl_scope sasl_extension sasl_service"
}
TOPICS = {"Result topics": "topic_prefix encoding schema_registry"}
LOGS = {"Logs": "log_format"}

RUN = (
    {"Feed": "input_topic listen from stop_at_end idle_timeout group"}
    | STATE
    | KAFKA
    | TOPICS
    | FILES
    | STREAMS
    | ALERTS
    | {"Notifications": "alertmanager webhook max_alert_age"}
    | MODEL
    | READING
    | {"Monitoring": "http"}
    | LOGS
    | {"Runner": "runner flink_master savepoints"}
)
