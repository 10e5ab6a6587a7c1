package main

import "testing"

func TestTop(t *testing.T) {
	invoke(t, floodLog, "top").want(t, exitOK, "names", "1,000  example.org.", "client", "1,000  192.0.2.7")
	invoke(t, floodLog, "top", "-labels", "1", "-rho", "0.1", "-json").want(t, exitOK, `"key": "org."`, `"count": 1000`)
	const flows = "src,dst\n192.0.2.1,192.0.2.80\n192.0.2.2,192.0.2.80\n"
	invoke(t, flows, "top", "-key", "dst", "-subkey", "src").want(t, exitOK, "2  192.0.2.80")
	invoke(t, flows, "top", "-key", "2", "-subkey", "1").want(t, exitOK, "2  192.0.2.80", "taken for a header")
	invoke(t, flows, "top", "-key", "to", "-subkey", "src").want(t, exitFailure, "no header names")
	invoke(t, flows, "top").want(t, exitFailure, "no query's name", "-key and -subkey")
	for _, wrong := range [][]string{
		{"-key=1"}, {"-key=0", "-subkey=1"}, {"-key=1", "-subkey=2", "-labels=2"}, {"-rho=2"}, {"-n=0"}, {"-keys=0"}, {"-buckets=1"}, {"-header=maybe"},
	} {
		invoke(t, flows, append([]string{"top"}, wrong...)...).want(t, exitUsage)
	}
}
