package main

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"
)

func peakResident(pid int) int {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)) // a server that has ended is reported as such
	_, after, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes int
	_, _ = fmt.Sscan(after, &kibibytes)
	return kibibytes << 10
}

func usage(pid int) (cpu time.Duration, resident int) {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)) // a server that has ended is reported as such
	return parseUsage(string(stat))
}

// parseUsage reads utime, stime and rss, the fields 14, 15 and 24 of proc_pid_stat(5).
func parseUsage(stat string) (cpu time.Duration, resident int) {
	const tick, afterName = 10 * time.Millisecond, 3
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	field := func(number int) (value int) {
		if number-afterName < len(fields) {
			value, _ = strconv.Atoi(fields[number-afterName])
		}
		return value
	}
	return time.Duration(field(14)+field(15)) * tick, field(24) * os.Getpagesize()
}
