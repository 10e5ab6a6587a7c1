package kubetest

import (
	"flag"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/coredns-watertight/watertight/internal/lab/redistest"

	core "k8s.io/api/core/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
)

var chart = flag.String("chart", "", "the `directory` of the official CoreDNS Helm chart")

// operator follows the manual, in a copy of deploy/, on a real control plane.
type operator struct {
	*controlPlane
	checkout string
	image    image
}

func asOperator(t *testing.T, programs []string, body func(o *operator)) {
	if *imageLayout == "" {
		t.Skip("needs -image")
	}
	skipWithout(t, controlPlanePrograms...)
	skipWithout(t, append(programs, "runc", "tar", "bash")...)
	onNode(t, func(t *testing.T) {
		o := &operator{controlPlane: newControlPlane(t), checkout: t.TempDir(), image: unpackImage(t)}
		check(t, os.CopyFS(filepath.Join(o.checkout, "deploy"), os.DirFS("../../../deploy")))
		body(o)
	})
}

var shellFence = regexp.MustCompile("(?s)```sh\n(.*?)```")

// commands returns the first block of commands in a page of docs/ that has the given text.
func (o *operator) commands(page, text string) string {
	markdown, err := os.ReadFile("../../../docs/" + page)
	check(o.t, err)
	for _, fence := range shellFence.FindAllStringSubmatch(string(markdown), -1) {
		if strings.Contains(fence[1], text) {
			return fence[1]
		}
	}
	o.t.Fatalf("docs/%s has no command with %q", page, text)
	return ""
}

func (o *operator) shell(commands string) string {
	o.t.Helper()
	return run(o.t, "timeout", "2m", "bash", "-eo", "pipefail", "-c", `cd "$0";`+commands, o.checkout)
}

// install is the manual's step that can be repeated.
func (o *operator) install() *core.Pod {
	o.shell(o.commands("kubernetes.md", "deploy/kubernetes/patch.yaml"))
	pod := o.rolledOut("coredns")
	if name := pod.Spec.Containers[0].Image; !strings.Contains(name, "/coredns-watertight:") {
		o.t.Fatalf("the pod's image is %s", name)
	}
	return pod
}

// edit changes a file of deploy/kubernetes, which must have the old text.
func (o *operator) edit(name, old, replacement string) {
	path := filepath.Join(o.checkout, "deploy/kubernetes", name)
	text, err := os.ReadFile(path)
	check(o.t, err)
	if !strings.Contains(string(text), old) {
		o.t.Fatalf("%s has no %q", name, old)
	}
	check(o.t, os.WriteFile(path, []byte(strings.Replace(string(text), old, replacement, 1)), 0o644))
}

func (o *operator) installStock() *core.Pod {
	o.shell(`kubeadm init phase addon coredns --print-manifest --config ` + writeFile(o.t, `
apiVersion: kubeadm.k8s.io/v1beta4
kind: InitConfiguration
localAPIEndpoint: {advertiseAddress: `+gateway+`}
---
apiVersion: kubeadm.k8s.io/v1beta4
kind: ClusterConfiguration
kubernetesVersion: `+run(o.t, "kubeadm", "version", "-o", "short")) + ` | grep -v resourceVersion | kubectl create -f -`)
	return o.rolledOut("coredns")
}

// floodPod runs a pod, and returns it when it has withstood a flood.
func (o *operator) floodPod(pod *core.Pod) *container {
	running := o.runPod(pod, o.image)
	newWorkload(o.cluster).withstandFlood()
	if status := running.exec("/watertight", "status"); !strings.Contains(status, victim) {
		o.t.Errorf("watertight status does not name the victim:\n%s", status)
	}
	_, order, _ := strings.Cut(o.commands("kubernetes.md", "/watertight allow"), " -- ")
	running.exec(strings.Fields(order)...)
	o.expectOrder(running)
	return running
}

func (o *operator) expectOrder(running *container) {
	o.t.Helper()
	if orders := running.exec("/watertight", "orders"); !strings.Contains(orders, victim) {
		o.t.Errorf("watertight orders does not name the victim:\n%s", orders)
	}
}

func TestManualOnKubeadm(t *testing.T) {
	asOperator(t, []string{"kubeadm"}, func(o *operator) {
		stock, stockConfig := o.installStock(), o.configMap("coredns")
		if shown := o.shell(o.commands("kubernetes.md", "get configmap coredns")); shown != stockConfig["Corefile"] {
			t.Errorf("the manual shows the stock Corefile as\n%s", shown)
		}

		o.enforce("restricted")
		control := &core.Pod{ObjectMeta: meta.ObjectMeta{Name: "control"}, Spec: stock.Spec}
		await(t, "Pod Security to reject kubeadm's own pod", func() bool {
			_, err := o.client.CoreV1().Pods(system).Create(t.Context(), control, meta.CreateOptions{DryRun: []string{meta.DryRunAll}})
			return err != nil && strings.Contains(err.Error(), "violates PodSecurity")
		})
		pod := o.install()
		running := o.floodPod(pod)
		lookup := strings.ReplaceAll(o.commands("kubernetes.md", "status.podIP"), "ADDRESS", flooderIP)
		if found := o.shell(lookup); !strings.Contains(found, "flooder") {
			t.Errorf("the manual does not find the flooding pod:\n%s", found)
		}
		running.stop()
		running.start()
		running.awaitLog("known names and")
		o.expectInStatus(running, `"action":"refuse"`)
		o.expectOrder(running)

		const hash = "pod-template-hash"
		if again := o.install(); again.Labels[hash] != pod.Labels[hash] {
			t.Errorf("a second time, the same steps gave another pod: %v", again.Spec)
		}
		check(t, o.drain())

		o.enforce("privileged")
		o.shell(o.commands("kubernetes.md", "rollout undo"))
		back := o.rolledOut("coredns")
		if back.Labels[hash] != stock.Labels[hash] || !maps.Equal(o.configMap("coredns"), stockConfig) {
			t.Errorf("going back left the pod %v with the Corefile %v", back.Spec, o.configMap("coredns"))
		}
		if again := o.install(); again.Labels[hash] != pod.Labels[hash] {
			t.Errorf("installing again gave another pod: %v", again.Spec)
		}
	})
}

func TestManualChangesOnlyWhatIsOurs(t *testing.T) {
	asOperator(t, []string{"kubeadm"}, func(o *operator) {
		o.installStock()
		o.install()
		o.shell(`kubectl -n kube-system scale deployment coredns --replicas=6
			kubectl -n kube-system set resources deployment coredns --limits=memory=300Mi
			kubectl -n kube-system set env deployment/coredns GOMEMLIMIT=250MiB`)
		theirs := o.deployment("coredns")

		// With an emptyDir the drain fails, so the test can tell.
		o.shell(`kubectl -n kube-system patch deployment coredns --patch 'spec: {template: {spec: {
  volumes: [{name: watertight-state, emptyDir: {}}],
  containers: [{name: coredns, volumeMounts: [{name: watertight-state, mountPath: /var/lib/watertight}]}]}}}'`)
		if err := o.drain(); err == nil || !strings.Contains(err.Error(), "local storage") {
			t.Errorf("draining a pod with an emptyDir: %v", err)
		}

		o.install()
		if got := o.deployment("coredns"); !reflect.DeepEqual(got, theirs) {
			t.Errorf("the Deployment is\n%v\nwant\n%v", &got, &theirs)
		}
		check(t, o.drain())
	})
}

func TestManualReloads(t *testing.T) {
	asOperator(t, []string{"kubeadm"}, func(o *operator) {
		o.installStock()
		o.edit("Corefile", "# action observe", "action observe")
		o.edit("Corefile", "    reload", "    reload 2s")
		running := o.runPod(o.install(), o.image)
		o.expectInStatus(running, `"action":"observe"`)
		before := o.deployment("coredns")

		o.shell(`echo www.example.org >deploy/kubernetes/known.txt`)
		o.edit("kustomization.yaml", "- Corefile", "- Corefile\n      - known.txt")
		o.edit("Corefile", "action observe", "known /etc/coredns/known.txt")
		o.shell(o.commands("kubernetes.md", "# reloads"))
		o.syncVolumes(running)
		running.awaitLog("Reloading complete")
		o.expectInStatus(running, `"action":"refuse"`)
		if !reflect.DeepEqual(o.deployment("coredns"), before) {
			t.Error("an edit of the Corefile has changed the Deployment")
		}

		running.stop()
		running.start()
		o.expectInStatus(running, `"action":"refuse"`)
		if why := running.exec("/watertight", "explain", "-json", "www.example.org"); !strings.Contains(why, `"known"`) {
			t.Errorf("the name in the known file: %s", why)
		}

		o.shell(`seq -f 'host%06g.example.org' 40000 >deploy/kubernetes/known.txt; kubectl apply --server-side -k deploy/kubernetes`)
		if size := len(o.configMap("coredns-watertight")["known.txt"]); size != 920_000 {
			t.Errorf("the large known file has %d bytes", size)
		}
	})
}

func (o *operator) expectInStatus(running *container, field string) {
	o.t.Helper()
	await(o.t, field+" in the status", func() bool {
		command := running.command("exec", running.spec.Name, "/watertight", "status", "-json")
		status, _ := exec.Command(command[0], command[1:]...).Output() // nothing listens for a moment at a reload
		return strings.Contains(strings.Join(strings.Fields(string(status)), ""), field)
	})
}

func TestManualWithFleet(t *testing.T) {
	redis := redistest.Program(t)
	asOperator(t, []string{"kubeadm", "openssl"}, func(o *operator) {
		o.installStock()
		o.enforce("restricted")
		o.edit("Corefile", "# action observe", "action observe")
		o.install()
		o.edit("Corefile", "# fleet redis", "fleet redis")
		o.shell(o.commands("kubernetes.md", "apply -k deploy/fleet"))
		o.install() // must not undo it

		// The machine's Redis stands in for the image's, with the pod's arguments, at the Service's address.
		spec := o.rolledOut("watertight-redis").Spec.Containers[0]
		command := append([]string{redis}, spec.Args...)
		for name, value := range o.environment(spec) {
			for i := range command {
				command[i] = strings.ReplaceAll(command[i], "$("+name+")", value)
			}
		}
		service, err := o.client.CoreV1().Services(system).Get(t.Context(), "watertight-redis", meta.GetOptions{})
		check(t, err)
		run(t, "ip", "address", "add", service.Spec.ClusterIP+"/32", "dev", "lo")
		daemon(t, command...)

		o.expectInStatus(o.runPod(o.rolledOut("coredns"), o.image), `"action":"observe"`)
		connected := regexp.MustCompile(`(?m)^coredns_watertight_fleet_connected\{.*\} 1$`)
		await(t, "the pod to reach Redis", func() bool { return connected.MatchString(o.metrics()) })
	})
}

func TestManualWithHelm(t *testing.T) {
	if *chart == "" {
		t.Skip("needs -chart")
	}
	asOperator(t, []string{"helm"}, func(o *operator) {
		o.enforce("restricted")
		o.shell(strings.ReplaceAll(o.commands("kubernetes.md", "helm upgrade"), "coredns/coredns", *chart))
		o.floodPod(o.rolledOut("coredns"))
		check(t, o.drain())
	})
}
