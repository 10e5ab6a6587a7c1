# Values for the official CoreDNS chart. See docs/kubernetes.md.
image:
  repository: registry.example.org/coredns-watertight # where you pushed the image
  tag: v1.15.0

# kubeadm's. The chart's own limit, a tenth of a core, is soon used up in a flood.
resources:
  limits:
    cpu: null
    memory: 170Mi
  requests:
    cpu: 100m
    memory: 70Mi

podSecurityContext:
  runAsNonRoot: true
  seccompProfile:
    type: RuntimeDefault

# Helm replaces a list as a whole, so carry over your own changes to this one.
servers:
  - port: 53
    zones:
      - zone: .
        use_tcp: true
    plugins:
      # /dev/shm is the pod's own memory. An emptyDir would stop kubectl drain.
      - name: watertight
        configBlock: |-
          status 127.0.0.1:8053
          control
          state /dev/shm/watertight.state
      - name: cache
        parameters: 30
        configBlock: |-
          disable success cluster.local
          disable denial cluster.local
      - name: kubernetes
        parameters: cluster.local in-addr.arpa ip6.arpa
        configBlock: |-
          pods insecure
          ttl 30
          fallthrough in-addr.arpa ip6.arpa
      - name: forward
        parameters: . /etc/resolv.conf
      - name: loadbalance
      - name: loop
      - name: errors
      - name: prometheus
        parameters: 0.0.0.0:9153
      - name: ready
      - name: health
        configBlock: lameduck 10s
      - name: reload
