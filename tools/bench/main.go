// Command bench compares aa-proxy with other proxies. Each runs as its own process
// between 16 clients and a TLS origin on loopback. It needs Linux.
// Its arguments are other builds of aa-proxy, to compare in the same rounds.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"regexp"
	"slices"
	"text/tabwriter"
	"time"
)

func main() {
	if len(os.Args) > 1 && os.Args[1] == baselineCommand {
		log.Fatal(serveBaseline(os.Args[2:]))
	}
	rounds := flag.Int("rounds", 5, "rounds for each proxy and workload")
	length := flag.Duration("length", 2*time.Second, "the length of a round")
	proxies := flag.String("proxies", "", "a regular expression for the proxies to run besides the baseline")
	only := flag.String("workloads", "", "a regular expression for the workloads to run")
	flag.Parse()
	for _, binary := range flag.Args() {
		contenders = append(contenders, ours("aa-proxy at "+binary, binary))
	}
	if err := run(*rounds, *length, regexp.MustCompile(*proxies), regexp.MustCompile(*only)); err != nil {
		log.Fatal(err)
	}
}

func run(rounds int, length time.Duration, proxies, only *regexp.Regexp) error {
	dir, err := os.MkdirTemp("", "aa-proxy-bench-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	loads, err := workloads()
	if err != nil {
		return err
	}
	r, err := newRig(dir, loads)
	if err != nil {
		return err
	}
	var running []contender
	for i, c := range contenders {
		if !c.installed() {
			log.Printf("%s is not installed, and is left out", c.name)
		} else if i == 0 || proxies.MatchString(c.name) {
			running = append(running, c)
		}
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "workload\tproxy\tCPU a request\tof baseline\trequests/s\tp50\tp99\tpeak memory")
	for _, load := range loads {
		if only.MatchString(load.name) {
			err = errors.Join(err, r.compare(table, running, load, rounds, length))
		}
	}
	return errors.Join(table.Flush(), err)
}

// compare takes the proxies in turn in each round, so that a change in the machine's load affects them all.
func (r *rig) compare(table *tabwriter.Writer, running []contender, load workload, rounds int, length time.Duration) error {
	var processes []*process
	for _, c := range running {
		p, err := r.start(c)
		if err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
		defer p.stop()
		processes = append(processes, p)
	}
	results := make([][]round, len(processes))
	for n := range rounds + 1 {
		for i, p := range processes {
			result, err := r.measure(p, load, length)
			if err != nil {
				return fmt.Errorf("%s, %s: %w", running[i].name, load.name, err)
			}
			if n > 0 { // the first warms up
				results[i] = append(results[i], result)
			}
		}
	}
	cpu := func(r round) time.Duration { return r.cpu }
	for i, p := range processes {
		fmt.Fprintf(table, "%s\t%s\t%v\t%.2f\t%.0f\t%v\t%v\t%d MiB\n", load.name, running[i].name,
			median(results[i], cpu).Round(time.Microsecond), float64(median(results[i], cpu))/float64(median(results[0], cpu)),
			median(results[i], func(r round) float64 { return r.rate }),
			median(results[i], func(r round) time.Duration { return r.p50 }).Round(10*time.Microsecond),
			median(results[i], func(r round) time.Duration { return r.p99 }).Round(10*time.Microsecond),
			p.peakKiB()>>10)
	}
	return nil
}

func median[T time.Duration | float64](rounds []round, of func(round) T) T {
	var values []T
	for _, r := range rounds {
		values = append(values, of(r))
	}
	slices.Sort(values)
	return values[len(values)/2]
}
