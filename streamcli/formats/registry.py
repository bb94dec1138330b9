"""The names of the built-in formats."""

# The files in logs/, in the order in which detection tries them on a line.
LOGS = (
    *("alb", "elb", "s3", "haproxy", "ingress-nginx", "cri", "syslog", "docker"),
    *("squid", "envoy", "audit", "nginx-error", "mysql-slow"),
)
FORMATS = (
    *("auto", "text", "csv", "tsv", "jsonl", "json", "logfmt", "access", "w3c", "zeek"),
    *LOGS,
    "app",
    *("parquet", "arrow", "pcap"),
)
