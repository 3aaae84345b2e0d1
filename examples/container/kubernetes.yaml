# NOT RUN by this project's tests. Each pod has nginx in front of a pool, so FastCGI stays on the
# pod's loopback. "my-app" is the image of the Dockerfile beside this file. First:
#
#   bladefcgi config nginx --public 0.0.0.0:8080 --listen 9000 app.js > default.conf
#   kubectl create configmap my-app-nginx --from-file default.conf
apiVersion: apps/v1
kind: Deployment
metadata:
  name: my-app
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app: my-app }
  template:
    metadata:
      labels: { app: my-app }
    spec:
      # The pool's pause before the stop, its --stop-timeout, and a margin.
      terminationGracePeriodSeconds: 50
      containers:
        - name: pool
          image: my-app:1.0.0
          args: [--listen, '9000', --metrics, '0.0.0.0:9090', --stop-timeout, 30s, app.js]
          env:
            - { name: BLADEFCGI_MEMORY_BUDGET, value: auto }
          ports:
            - { name: metrics, containerPort: 9090 }
          resources:
            # The number of workers follows the CPU limit, and their heaps follow the memory limit.
            limits: { cpu: '2', memory: 1Gi }
          startupProbe:
            httpGet: { path: /readyz, port: metrics }
            periodSeconds: 1
            failureThreshold: 60
          readinessProbe:
            httpGet: { path: /readyz, port: metrics }
            periodSeconds: 2
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 10
          lifecycle:
            # The pool stops after nginx has sent its last request.
            preStop:
              exec: { command: [sleep, '10'] }
        - name: nginx
          image: nginx:stable
          ports:
            - { name: http, containerPort: 8080 }
          readinessProbe:
            tcpSocket: { port: http }
          volumeMounts:
            - { name: nginx, mountPath: /etc/nginx/conf.d }
          lifecycle:
            # Requests still arrive until every node has heard that the pod is going.
            preStop:
              exec: { command: [sleep, '5'] }
      volumes:
        - name: nginx
          configMap: { name: my-app-nginx }
---
apiVersion: v1
kind: Service
metadata:
  name: my-app
spec:
  selector: { app: my-app }
  ports:
    - { port: 80, targetPort: http }
