package main

import (
	"context"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"
	"github.com/coredns-watertight/watertight/internal/lab/scenario/wire"

	"github.com/miekg/dns"
)

func TestUsageIsReadPastAnyProgramName(t *testing.T) {
	cpu, resident := parseUsage("7 (a) b) S 1 7 7 0 -1 0 10 0 0 0 150 50 9 9 20 0 4 0 100 2000000 300 0\n")
	if cpu != 2*time.Second || resident != 300*os.Getpagesize() {
		t.Errorf("%v and %d bytes", cpu, resident)
	}
}

func TestPeakMemoryIsRead(t *testing.T) {
	if !wire.ManyAddresses() {
		t.Skip("needs Linux")
	}
	if _, resident := usage(os.Getpid()); peakResident(os.Getpid()) < resident/2 || resident == 0 {
		t.Errorf("%d bytes at most, and %d now", peakResident(os.Getpid()), resident)
	}
}

func TestOnlyHeavyRowsAreChosen(t *testing.T) {
	if rows, err := chooseHeavyRows("150000"); err != nil || len(rows) != 1 || rows[0].perSecond != 150_000 {
		t.Errorf("%v, %v", rows, err)
	}
	if _, err := chooseHeavyRows("random"); err == nil {
		t.Error("random is a heavy row")
	}
}

func TestTheSenderAsksNewAbsentNamesFromEachClientAndCountsReplies(t *testing.T) {
	if !wire.ManyAddresses() {
		t.Skip("needs Linux")
	}
	server, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	world := scenario.NewWorld(1)
	world.Flooders = 3
	s, err := newSender(world, server.LocalAddr().(*net.UDPAddr).AddrPort())
	if err != nil {
		t.Fatal(err)
	}
	defer s.close()
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	done := make(chan error)
	go func() { done <- s.flood(ctx, atVictim(world), 2000) }()
	defer func() {
		stop()
		if err := <-done; err != nil {
			t.Error(err)
		}
	}()

	_ = server.SetDeadline(time.Now().Add(time.Minute))
	names, clients, packet := map[string]bool{}, map[string]bool{}, make([]byte, dns.MinMsgSize)
	for len(clients) < world.Flooders || s.replies() == 0 {
		n, client, err := server.ReadFrom(packet)
		var query dns.Msg
		if err != nil || query.Unpack(packet[:n]) != nil {
			t.Fatalf("%x, %v", packet[:n], err)
		}
		name := query.Question[0].Name
		if names[name] || !dns.IsSubDomain(world.Victim, name) || world.Answer(name) != scenario.NXDomain {
			t.Fatalf("%s is not a new, absent name of the victim", name)
		}
		names[name], clients[client.String()] = true, true
		_, _ = server.WriteTo(packet[:n], client)
	}
	if s.replies() > len(names) {
		t.Errorf("counted %d of %d replies", s.replies(), len(names))
	}
}

func TestAHeavyFloodsServersAreChosenByName(t *testing.T) {
	echo, err := exec.LookPath("echo") // which takes any flag, as a stand-in for a build
	if err != nil {
		t.Skip(err)
	}
	entrants, err := heavyEntrants(t.Context(), options{servers: "stock,limited", coredns: echo}, t.TempDir())
	if err != nil || len(entrants) != 2 || entrants[0].directive != "" || entrants[1].directive != ours || !slices.Contains(entrants[1].server.args, "-rmem") {
		t.Errorf("%+v, %v", entrants, err)
	}
	if _, err := heavyEntrants(t.Context(), options{servers: "bind", coredns: echo}, t.TempDir()); err == nil || !strings.Contains(err.Error(), `"bind"`) {
		t.Errorf("got %v, want an error that names it", err)
	}
}
