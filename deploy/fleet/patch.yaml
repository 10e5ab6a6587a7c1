# Gives the Deployment `coredns` the password in the Corefile's `fleet` line.
spec:
  template:
    spec:
      containers:
        - name: coredns
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef:
                  name: watertight-redis
                  key: password
                  optional: true # a missing Secret must not keep cluster DNS from starting
