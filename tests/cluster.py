"""`make test-cluster`: runs the demo on a one-node Slurm of its own, and compares the tables with a local run's.
It then does the same for one study of several sites, and adds a year at one of them.

The cluster lives in namespaces of its own. Its only network is a private loopback, and all its processes end with it.
"""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import pandas as pd
from conftest import ROOT, command, digests

import crcore

SETTINGS = """\
ClusterName=crcore
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SlurmctldLogFile={folder}/slurmctld.log
SlurmdLogFile={folder}/slurmd.log
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/jobs.txt
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
MinJobAge=3600
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=localhost Default=YES State=UP
"""
SITES = 8
STAGES = {"ingest", "summarise", "estimate", "chain", "pool", "aggregate", "report"}


def start(folder):
    socket.sethostname("localhost")
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    # The resolver takes a machine that has only 127.0.0.1 for one with no IPv4.
    subprocess.run(["ip", "address", "add", "127.0.0.2/8", "dev", "lo"], check=True)
    folder.chmod(0o755)
    (folder / "slurm.conf").write_text(SETTINGS.format(folder=folder))
    # Snakemake clears SLURM_CONF on the node. This mount is seen only here, and leaves the machine's own files alone.
    subprocess.run(["mount", "--bind", folder, "/etc/slurm"], check=True)
    subprocess.run(["mungekey", "--create", "--keyfile", folder / "munge.key-file"], check=True)
    files = [f"--{name}={folder}/munge.{name}" for name in ("socket", "key-file", "pid-file", "log-file", "seed-file")]
    for daemon in (["munged", *files], ["slurmctld"], ["slurmd", "-N", "localhost"]):
        subprocess.run(daemon, check=True)
    for _ in range(60):
        if subprocess.run(["sinfo", "-h", "-o", "%T"], capture_output=True, text=True).stdout.strip() == "idle":
            return
        time.sleep(0.5)
    sys.exit("Slurm did not start.\n" + "".join(path.read_text() for path in folder.glob("slurm*.log")))


def run_both(config, folder, name):
    """Returns how many jobs of each rule Slurm ran."""
    # This cluster keeps no accounts, so `sacct` could not say how a job ended.
    quick = ["--slurm-status-command", "squeue", "--slurm-init-seconds-before-status-checks", "2"]
    local, cluster = folder / f"{name}-local", folder / f"{name}-cluster"
    for results, options in ((local, []), (cluster, ["--profile", "slurm", "--", *quick])):
        done = command("run", config, "--results", results, *options)
        assert done.returncode == 0, done.stderr
    jobs = (folder / "jobs.txt").read_text().splitlines()
    assert all("JobState=COMPLETED" in job and "TimeLimit=UNLIMITED" not in job for job in jobs), jobs
    assert digests(cluster) == digests(local)
    rules = Counter(re.findall(r"slurm_logs/rule_(\w+)/", (cluster / "logs" / "snakemake.log").read_text()))
    print(f"{name}: Slurm ran {dict(rules)}. All {len(digests(local))} table files equal the local run's.", flush=True)
    return rules


def compare(folder):
    assert set(run_both(ROOT / "config" / "config.yaml", folder, "demo")) == STAGES

    made = [crcore.simulate(80, 0.3, periods=33, periods_per_year=3, occasions=4, seed=site) for site in range(SITES)]
    records = pd.concat(one.captures.assign(site=f"site {site}") for site, one in enumerate(made))
    records["animal"] = records.site + "/" + records.animal.astype(str)
    is_earlier = records.period.astype(int) <= 30
    config = folder / "sites.yaml"
    config.write_text("studies: [{name: scheme, files: sites.csv, split_by: [site]}]")
    records.loc[is_earlier, ["site", "animal", "date"]].to_csv(folder / "sites.csv", index=False)
    rules = run_both(config, folder, "sites")
    assert rules["chain"] >= 3 and rules["pool"] == 1, rules

    before = pieces(folder / "sites-cluster")
    with_a_new_year = is_earlier | (records.site == "site 0")
    records.loc[with_a_new_year, ["site", "animal", "date"]].to_csv(folder / "sites.csv", index=False)
    rules = run_both(config, folder, "sites")
    assert (rules["estimate"], rules["chain"], rules["pool"]) == (1, 1, 1), rules
    made_anew = Counter(path.parent.parent.name for path in pieces(folder / "sites-cluster") - before)
    assert made_anew == {"closed": 1, "chains": 1, "pools": 1}, made_anew


def pieces(results):
    return {path for kind in ("closed", "chains", "pools") for path in results.glob(f"work/{kind}/*/estimates.parquet")}


if __name__ == "__main__":
    if os.geteuid() or not all(map(shutil.which, ("slurmctld", "munged", "unshare", "ip"))):
        sys.exit("This needs root, and Debian's packages slurm-wlm, munge and iproute2.")
    if os.getpid() != 1:
        spaces = ["--net", "--uts", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"]
        os.execvp("unshare", ["unshare", *spaces, sys.executable, __file__])
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
        start(Path(temporary))
        compare(Path(temporary))
