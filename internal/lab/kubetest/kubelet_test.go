package kubetest

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	core "k8s.io/api/core/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"
)

// container is a pod's one container, running under runc.
type container struct {
	*pod
	spec    *core.Pod
	runc    []string          // the start of a command
	volumes map[string]string // where each is on the node, by its name
	shm     string            // where /dev/shm is
	bundle  string
	log     string // a file
}

// fields is an object in runc's config.json.
type fields = map[string]any

// runPod does for a pod of cluster DNS what a kubelet would, with the user, the
// capabilities, the volumes and the probes in its spec, but no seccomp profile and
// no resource limits. Then, as kube-proxy would, it sends cluster DNS's address there.
func (c *controlPlane) runPod(pod *core.Pod, from image) *container {
	t, spec := c.t, pod.Spec.Containers[0]
	r := &container{pod: c.newSandbox(), spec: pod, runc: []string{"runc", "--root", t.TempDir()}, volumes: make(map[string]string), shm: t.TempDir(), bundle: t.TempDir()}
	// containerd and CRI-O give each pod this, writable whatever its root is.
	run(t, "mount", "-t", "tmpfs", "-o", "noexec,nosuid,nodev,mode=1777,size=64m", "shm", r.shm)
	t.Cleanup(func() { run(t, "umount", r.shm) })

	if pod.Spec.DNSPolicy != core.DNSDefault {
		t.Fatalf("the pod's DNS policy is %s; want the node's resolver", pod.Spec.DNSPolicy)
	}
	mounts := []fields{
		{"destination": "/proc", "type": "proc", "source": "proc"},
		{"destination": "/dev", "type": "tmpfs", "source": "tmpfs"},
		{"destination": "/dev/shm", "source": r.shm, "options": []string{"bind", "rw"}},
		{"destination": "/etc/resolv.conf", "source": "/etc/resolv.conf", "options": []string{"bind", "ro"}},
	}
	for _, mount := range spec.VolumeMounts {
		r.volumes[mount.Name] = t.TempDir()
		check(t, os.Chmod(r.volumes[mount.Name], 0o755))
		mounts = append(mounts, fields{"destination": mount.MountPath, "source": r.volumes[mount.Name], "options": []string{"bind", "ro"}})
	}
	c.syncVolumes(r)

	var uid, gid int
	if _, err := fmt.Sscanf(from.User, "%d:%d", &uid, &gid); err != nil || uid == 0 {
		t.Fatalf("runAsNonRoot does not admit the image's user %q", from.User)
	}
	security := spec.SecurityContext
	if !*security.ReadOnlyRootFilesystem {
		t.Error("the pod's root is writable")
	}
	var capabilities []string // restricted pods drop all others
	for _, capability := range security.Capabilities.Add {
		capabilities = append(capabilities, "CAP_"+string(capability))
	}
	environment := []string{"KUBERNETES_SERVICE_HOST=" + gateway, "KUBERNETES_SERVICE_PORT=" + apiPort}
	for name, value := range c.environment(spec) {
		environment = append(environment, name+"="+value)
	}
	config, err := json.Marshal(fields{
		"ociVersion": "1.0.2",
		"root":       fields{"path": from.root, "readonly": *security.ReadOnlyRootFilesystem},
		"mounts":     mounts,
		"process": fields{
			"args": slices.Concat(from.Entrypoint, spec.Args), "env": environment, "cwd": from.WorkingDir,
			"user":            fields{"uid": uid, "gid": gid},
			"capabilities":    fields{"bounding": capabilities, "permitted": capabilities, "effective": capabilities},
			"noNewPrivileges": !*security.AllowPrivilegeEscalation,
		},
		"linux": fields{"namespaces": []fields{{"type": "pid"}, {"type": "mount"}, {"type": "ipc"}, {"type": "network", "path": "/proc/" + r.pid + "/ns/net"}}},
	})
	check(t, err)
	check(t, os.WriteFile(filepath.Join(r.bundle, "config.json"), config, 0o600))
	r.start()
	run(t, r.inside("ip", "address", "add", clusterDNS+"/32", "dev", "lo")...)
	run(t, "ip", "address", "flush", "to", clusterDNS+"/32")
	check(t, os.WriteFile("/proc/sys/net/ipv4/ip_forward", []byte("1"), 0)) // the node's own
	run(t, "ip", "route", "replace", clusterDNS, "via", r.address)
	return r
}

// start returns when the probes pass.
func (r *container) start() {
	t, spec := r.t, r.spec.Spec.Containers[0]
	r.log = daemon(t, r.command("run", "--bundle", r.bundle, r.spec.Name)...)
	t.Cleanup(func() { run(t, r.command("delete", "--force", r.spec.Name)...) })
	for _, probe := range []*core.Probe{spec.LivenessProbe, spec.ReadinessProbe} {
		url := fmt.Sprintf("http://%s:%d%s", r.address, portNumber(spec, probe.HTTPGet.Port), probe.HTTPGet.Path)
		await(t, url, func() bool { return get(url) != "" })
	}
	r.awaitLog("CoreDNS-") // the probes can pass before it serves
}

// awaitLog returns when the container has logged the text.
func (r *container) awaitLog(text string) {
	r.t.Helper()
	await(r.t, text+" in the log", func() bool {
		logged, err := os.ReadFile(r.log)
		check(r.t, err)
		return strings.Contains(string(logged), text)
	})
}

func (r *container) command(args ...string) []string { return slices.Concat(r.runc, args) }

// exec is kubectl exec.
func (r *container) exec(command ...string) string {
	r.t.Helper()
	return run(r.t, append(r.command("exec", r.spec.Name), command...)...)
}

// stop sends SIGTERM, and returns when the container is gone.
func (r *container) stop() {
	run(r.t, r.command("kill", r.spec.Name, "TERM")...)
	state := r.command("state", r.spec.Name)
	await(r.t, "the container to end", func() bool { return exec.Command(state[0], state[1:]...).Run() != nil })
}

// syncVolumes brings the volumes' files up to date, each at one stroke and the Corefile last.
func (c *controlPlane) syncVolumes(r *container) {
	for _, volume := range r.spec.Spec.Volumes {
		files := c.filesOf(volume, r.spec)
		for _, name := range slices.Backward(slices.Sorted(maps.Keys(files))) {
			check(c.t, os.Rename(writeFile(c.t, files[name]), filepath.Join(r.volumes[volume.Name], name)))
		}
	}
}

func (c *controlPlane) filesOf(volume core.Volume, pod *core.Pod) map[string]string {
	files := make(map[string]string)
	switch {
	case volume.ConfigMap != nil && len(volume.ConfigMap.Items) == 0:
		return c.configMap(volume.ConfigMap.Name)
	case volume.ConfigMap != nil:
		for _, item := range volume.ConfigMap.Items {
			files[item.Path] = c.configMap(volume.ConfigMap.Name)[item.Key]
		}
	case volume.Projected != nil: // the service account's
		files["ca.crt"] = c.configMap("kube-root-ca.crt")["ca.crt"]
		files["token"] = strings.TrimSpace(run(c.t, "kubectl", "-n", system, "create", "token", pod.Spec.ServiceAccountName))
	default:
		c.t.Fatalf("the volume %s is of a kind that may keep a node from being drained or scaled down", volume.Name)
	}
	return files
}

func (c *controlPlane) environment(spec core.Container) map[string]string {
	values := make(map[string]string)
	for _, variable := range spec.Env {
		values[variable.Name] = variable.Value
		if from := variable.ValueFrom; from != nil {
			secret, err := c.client.CoreV1().Secrets(system).Get(c.t.Context(), from.SecretKeyRef.Name, meta.GetOptions{})
			check(c.t, err)
			values[variable.Name] = string(secret.Data[from.SecretKeyRef.Key])
		}
	}
	return values
}

func portNumber(spec core.Container, port intstr.IntOrString) int32 {
	for _, named := range spec.Ports {
		if port.Type == intstr.String && named.Name == port.StrVal {
			return named.ContainerPort
		}
	}
	return port.IntVal
}
