# The ConfigMap of ../kubernetes, and a Redis for the DNS pods to share.
# It needs the Secret watertight-redis. See docs/kubernetes.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - ../kubernetes
  - redis.yaml
