# The ConfigMap that patch.yaml gives to cluster DNS. See docs/kubernetes.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

# Stock CoreDNS cannot load this Corefile, so the ConfigMap `coredns` is left as
# it is, and each pod gets an image and a Corefile that go together.
configMapGenerator:
  - name: coredns-watertight
    namespace: kube-system
    # Each appears in /etc/coredns. List your `known` files here.
    files:
      - Corefile
    options:
      # An edit is then a reload, which keeps what was learned, and not a rollout.
      disableNameSuffixHash: true
