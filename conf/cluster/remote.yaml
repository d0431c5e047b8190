kind: remote
address: null  # or scheduler_file
scheduler_file: null
tls_ca_file: null
tls_cert: null
tls_key: null
connect_timeout_s: 30
wait_s: null  # give up after this long without a worker
