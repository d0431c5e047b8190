kind: slurm
queue: null
account: null
walltime: "01:00:00"  # of one job; a new job follows it
cores: 1  # a job
memory: 1GB  # a core
interface: null  # the network that joins the nodes, such as ib0
setup: []  # shell lines that run before a worker starts
directives: []  # more options for the job script's header
python: null  # the driver's own
log_folder: worker-logs
adaptive: true  # hold only as many jobs as there is work for
encrypt: false  # TLS with a throwaway certificate in log_folder; needs the cryptography package
dashboard: true
wait_s: null  # give up after this long without a worker
