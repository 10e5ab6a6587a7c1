# All that changes in a kubeadm cluster's Deployment `coredns`. See docs/kubernetes.md.
spec:
  template:
    spec:
      # What kubeadm's pod lacks for the Pod Security level `restricted`.
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: coredns
          image: registry.example.org/coredns-watertight:v1.15.0 # where you pushed it
          securityContext:
            readOnlyRootFilesystem: true
          volumeMounts:
            - mountPath: /var/lib/watertight
              $patch: delete
      volumes:
        - name: config-volume
          configMap:
            name: coredns-watertight
            items: null # kubeadm's list would hide every file but the Corefile
        # An earlier release's emptyDir, if it is there, would stop kubectl drain.
        - name: watertight-state
          $patch: delete
