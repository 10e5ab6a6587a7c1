package kubetest

import (
	"encoding/json"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"
	"github.com/coredns-watertight/watertight/internal/status"

	"github.com/miekg/dns"
)

func TestAFloodersPodIsNamed(t *testing.T) {
	api := StartAPI()
	defer api.Stop()
	api.add(newNamespace("shop"), newRunningPod("shop", "web-1", "127.0.0.1"))
	upstream, err := coretest.StartUpstream(coretest.Names())
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = upstream.Stop() }()
	addr, err := coretest.FreeAddr()
	if err != nil {
		t.Fatal(err)
	}
	server, err := coretest.Start(coretest.Corefile(
		fmt.Sprintf("watertight {\n threshold 20\n status %v\n}", addr),
		fmt.Sprintf("kubernetes cluster.local {\n endpoint %s\n pods verified\n}", api.URL), "forward . "+upstream.Addr.String()))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = server.Stop() }()

	var report status.Report
	for n, deadline := 0, time.Now().Add(time.Minute); time.Now().Before(deadline); n++ {
		_, _ = dns.Exchange(new(dns.Msg).SetQuestion(fmt.Sprintf("n%07d.example.org.", n), dns.TypeA), server.Addr.String()) // the next will do
		response, err := http.Get("http://" + addr.String())
		if err != nil {
			continue
		}
		err = json.NewDecoder(response.Body).Decode(&report)
		if response.Body.Close(); err != nil {
			t.Fatal(err)
		}
		for _, sig := range report.Blocks[0].Signatures {
			if len(sig.Clients) == 1 && sig.Clients[0].Namespace == "shop" && sig.Clients[0].Pod == "web-1" {
				return
			}
		}
	}
	t.Errorf("no pod in %+v", report)
}
