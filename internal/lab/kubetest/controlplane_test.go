package kubetest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	discovery "k8s.io/api/discovery/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/client-go/kubernetes"
	"k8s.io/client-go/tools/clientcmd"
)

const (
	apiPort = "6443"
	etcdURL = "http://127.0.0.1:2379"
	system  = "kube-system"
)

var controlPlanePrograms = []string{"etcd", "kube-apiserver", "kube-controller-manager", "kubectl"}

// controlPlane is a real etcd, API server and controller manager on the node.
type controlPlane struct {
	*cluster
	client *kubernetes.Clientset
}

// newControlPlane also points kubectl and helm at it.
func newControlPlane(t *testing.T) *controlPlane {
	c := &controlPlane{cluster: newNode(t, asShipped)}
	c.add = c.create
	c.world.listenOnGateway(t)

	dir, token := t.TempDir(), rand.Text()
	authority, signingKey := filepath.Join(dir, "apiserver.crt"), writeFile(t, newKey(t))
	kubeconfig := writeFile(t, fmt.Sprintf(`{apiVersion: v1, kind: Config, current-context: test,
  clusters: [{name: test, cluster: {server: "https://%s:%s", certificate-authority: %q}}],
  users: [{name: test, user: {token: %s}}],
  contexts: [{name: test, context: {cluster: test, user: test}}]}`, gateway, apiPort, authority, token))
	t.Setenv("KUBECONFIG", kubeconfig)
	t.Setenv("HOME", dir) // for their caches
	t.Setenv("NO_PROXY", "*")

	daemon(t, "etcd", "--data-dir", filepath.Join(dir, "etcd"), "--listen-peer-urls=http://127.0.0.1:2380",
		"--listen-client-urls="+etcdURL, "--advertise-client-urls="+etcdURL)
	daemon(t, "kube-apiserver", "--etcd-servers="+etcdURL, "--cert-dir="+dir,
		"--advertise-address="+gateway, "--secure-port="+apiPort, "--endpoint-reconciler-type=none",
		"--service-cluster-ip-range=10.96.0.0/12", "--authorization-mode=RBAC",
		"--watch-cache=false", // it needs a later etcd than 3.4.16, which is conda-forge's
		"--token-auth-file="+writeFile(t, token+",admin,admin,system:masters\n"),
		"--service-account-issuer=https://kubernetes.default.svc.cluster.local",
		"--service-account-key-file="+signingKey, "--service-account-signing-key-file="+signingKey)
	await(t, "the API server's certificate", func() bool {
		_, err := os.Stat(filepath.Join(dir, "apiserver.key")) // which is written after it
		return err == nil
	})
	config, err := clientcmd.BuildConfigFromFlags("", kubeconfig)
	check(t, err)
	config.QPS = -1
	c.client, err = kubernetes.NewForConfig(config)
	check(t, err)
	await(t, "the API server", func() bool { return c.client.RESTClient().Get().AbsPath("/readyz").Do(t.Context()).Error() == nil })

	daemon(t, "kube-controller-manager", "--kubeconfig="+kubeconfig, "--root-ca-file="+authority, "--leader-elect=false", "--secure-port=0",
		"--controllers=deployment,replicaset,serviceaccount,root-ca-cert-publisher")
	go c.reportPodsReady()
	return c
}

func newKey(t *testing.T) string {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	der, err := x509.MarshalECPrivateKey(key)
	check(t, err)
	return string(pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: der}))
}

// create may be called off the test's goroutine.
func (c *controlPlane) create(objects ...object) {
	ctx, v1 := c.t.Context(), c.client.CoreV1()
	for _, o := range objects {
		var err error
		switch o := o.(type) {
		case *core.Namespace:
			_, err = v1.Namespaces().Create(ctx, o, meta.CreateOptions{})
			await(c.t, "the service account that pods need", func() bool {
				_, err := v1.ServiceAccounts(o.Name).Get(ctx, "default", meta.GetOptions{})
				return err == nil
			})
		case *core.Service:
			_, err = v1.Services(o.Namespace).Create(ctx, o, meta.CreateOptions{})
		case *discovery.EndpointSlice:
			_, err = c.client.DiscoveryV1().EndpointSlices(o.Namespace).Create(ctx, o, meta.CreateOptions{})
		case *core.Pod:
			if _, err = v1.Pods(o.Namespace).Create(ctx, o, meta.CreateOptions{}); err == nil {
				_, err = v1.Pods(o.Namespace).UpdateStatus(ctx, o, meta.UpdateOptions{})
			}
		}
		if err != nil {
			c.t.Errorf("creating %s: %v", o.GetName(), err)
		}
	}
}

// reportPodsReady lets rollouts finish with no kubelet. It runs nothing: runPod does.
func (c *controlPlane) reportPodsReady() {
	ctx, pods := c.t.Context(), c.client.CoreV1().Pods(system)
	for ; ctx.Err() == nil; time.Sleep(200 * time.Millisecond) {
		pending, err := pods.List(ctx, meta.ListOptions{FieldSelector: "status.phase=Pending"})
		if err != nil {
			continue
		}
		for _, pod := range pending.Items {
			pod.Status.Phase = core.PodRunning
			pod.Status.Conditions = []core.PodCondition{{Type: core.PodReady, Status: core.ConditionTrue, LastTransitionTime: meta.Now()}}
			_, _ = pods.UpdateStatus(ctx, &pod, meta.UpdateOptions{}) // the next round tries again
		}
	}
}

// rolledOut waits until a Deployment has only pods of its present template, and returns one.
func (c *controlPlane) rolledOut(name string) *core.Pod {
	c.t.Helper()
	run(c.t, "kubectl", "-n", system, "rollout", "status", "--timeout=2m", "deployment/"+name)
	spec := c.deployment(name)
	var pods *core.PodList
	await(c.t, "the pods of "+name, func() bool {
		var err error
		pods, err = c.client.CoreV1().Pods(system).List(c.t.Context(), meta.ListOptions{LabelSelector: meta.FormatLabelSelector(spec.Selector)})
		check(c.t, err)
		return len(pods.Items) == int(*spec.Replicas)
	})
	return &pods.Items[0]
}

func (c *controlPlane) deployment(name string) apps.DeploymentSpec {
	deployment, err := c.client.AppsV1().Deployments(system).Get(c.t.Context(), name, meta.GetOptions{})
	check(c.t, err)
	return deployment.Spec
}

// drain puts a pod of cluster DNS on a node, and drains it as kubeadm's upgrade guide does.
func (c *controlPlane) drain() error {
	t, pods := c.t, c.client.CoreV1().Pods(system)
	node, err := c.client.CoreV1().Nodes().Create(t.Context(), &core.Node{ObjectMeta: meta.ObjectMeta{GenerateName: "node-"}}, meta.CreateOptions{})
	check(t, err)
	pod := c.rolledOut("coredns")
	check(t, pods.Bind(t.Context(), &core.Binding{ObjectMeta: meta.ObjectMeta{Name: pod.Name}, Target: core.ObjectReference{Kind: "Node", Name: node.Name}}, meta.CreateOptions{}))
	// No kubelet is there to end the pod, so it gets no time to.
	if output, err := exec.Command("kubectl", "drain", node.Name, "--ignore-daemonsets", "--grace-period=0", "--timeout=1m").CombinedOutput(); err != nil {
		check(t, pods.Delete(t.Context(), pod.Name, *meta.NewDeleteOptions(0)))
		return fmt.Errorf("%w: %s", err, output)
	}
	if _, err := pods.Get(t.Context(), pod.Name, meta.GetOptions{}); err == nil {
		return fmt.Errorf("%s is still there", pod.Name)
	}
	return nil
}

// enforce has the API server reject system pods that fall short of a Pod Security level.
func (c *controlPlane) enforce(level string) {
	run(c.t, "kubectl", "label", "--overwrite", "namespace", system, "pod-security.kubernetes.io/enforce="+level)
}

func (c *controlPlane) configMap(name string) map[string]string {
	configMap, err := c.client.CoreV1().ConfigMaps(system).Get(c.t.Context(), name, meta.GetOptions{})
	check(c.t, err)
	return configMap.Data
}
