#!/bin/bash
# Starts a one-node Slurm on loopback, and checks that it gives the same tables as a local run,
# also after the run is killed. Needs root, iproute2, and Debian's slurm-wlm and munge.
#
#     sudo tests/slurm.sh [CONFIG]
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"

# Slurm's daemons listen on every address, so they get a network that has only loopback.
if [ -z "${EPIFIT_SLURM_INSIDE:-}" ]; then
    EPIFIT_SLURM_INSIDE=1 exec unshare --net --pid --kill-child --mount-proc "$0" "$@"
fi
ip link set lo up
# getaddrinfo ignores 127.0.0.1 when it decides whether IPv4 exists.
ip address add 127.0.0.2/8 dev lo

config="$(realpath "${1:-$root/workflow/studies/example.yaml}")"
epifit="$root/.venv/bin/epifit"
work="$(mktemp -d)"
chmod 755 "$work"
mkdir "$work"/{etc,state,spool,local,cluster}
echo "Working in $work"

# The plugin drops SLURM_CONF from a job's environment. Only this script sees the mount.
mount --bind "$work/etc" /etc/slurm
host="$(hostname -s)"
cat > "$work/etc/slurm.conf" <<CONF
ClusterName=epifit
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$work/munge.socket
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
SlurmctldLogFile=$work/slurmctld.log
SlurmdLogFile=$work/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0
MinJobAge=3600
NodeName=$host NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=4000
PartitionName=main Nodes=$host Default=YES State=UP
CONF

mungekey --create --keyfile "$work/munge.key"
munged --force --key-file "$work/munge.key" --socket "$work/munge.socket" \
    --pid-file "$work/munge.pid" --log-file "$work/munge.log" --seed-file "$work/munge.seed"
slurmctld
slurmd
timeout 60 sh -c 'until sinfo --noheader --format %T | grep -qx idle; do sleep 1; done'

count_fits() { grep -r -h "^Finished.*(Rule: fit)" --include snakemake.log . | wc -l; }

cd "$work/local"
"$epifit" run "$config" > /dev/null
all="$(count_fits)"

cd "$work/cluster"
# This Slurm keeps no accounts, so the plugin's default, sacct, would never answer.
on_slurm=("$epifit" run "$config" --slurm -- --slurm-status-command squeue)
setsid "${on_slurm[@]}" > /dev/null &
run=$!
until grep -rqs "(Rule: fit)" --include snakemake.log .; do kill -0 "$run"; sleep 0.2; done
kill -KILL -- "-$run"
scancel --user root
while [ -n "$(squeue --noheader)" ]; do sleep 1; done
before="$(count_fits)"

"${on_slurm[@]}"
after="$(count_fits || true)"
echo "Of $all fit jobs, $before had finished at the kill, and $after ran after it."
[ $((before + after)) -le "$all" ]
echo "Jobs that Slurm completed: $(squeue --noheader --states COMPLETED | wc -l)"

cd "$work/local"
find results -name '*.csv' -not -path '*/.work/*' | while read -r table; do
    cmp "$table" "../cluster/$table"
done
echo "All $(find results -name '*.csv' -not -path '*/.work/*' | wc -l) tables are the same on Slurm."
