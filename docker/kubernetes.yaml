# Serves the models in the ConfigMap `simselect-models`. Set `image` to where you pushed the serving image.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: simselect
spec:
  replicas: 2
  selector:
    matchLabels: {app: simselect}
  template:
    metadata:
      labels: {app: simselect}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      containers:
        - name: simselect
          image: simselect-serving:0.3.0
          ports:
            - {name: http, containerPort: 8000}
          env:
            - name: SIMSELECT_API_KEY
              valueFrom:
                secretKeyRef: {name: simselect, key: api-key}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
          lifecycle:
            preStop:  # traffic goes on arriving for a moment after a pod is told to end
              exec: {command: [sleep, "4"]}
          resources:
            requests: {cpu: 250m, memory: 160Mi}
            limits: {memory: 512Mi}
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
          volumeMounts:
            - {name: models, mountPath: /models, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: models
          configMap: {name: simselect-models}
        - name: scratch
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: simselect
spec:
  selector: {app: simselect}
  ports:
    - {name: http, port: 80, targetPort: http}
