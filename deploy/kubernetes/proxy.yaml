# Two replicas on PostgreSQL. docs/deployment.md lists the Secrets and the ConfigMap to make first.
apiVersion: v1
kind: Namespace
metadata:
  name: aa-proxy
  labels:
    pod-security.kubernetes.io/enforce: restricted
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: aa-proxy
  namespace: aa-proxy
spec:
  replicas: 2
  selector:
    matchLabels:
      app: aa-proxy
  template:
    metadata:
      labels:
        app: aa-proxy
    spec:
      automountServiceAccountToken: false
      # A Service named aa-proxy would otherwise set AA_PROXY_* variables.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 135
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: aa-proxy
          image: aa-proxy # the image that you built and pushed
          args:
            - serve
            - --listen=:8899
            - --admin-listen=:8900
            - --policy=/etc/aa-proxy/policy
            - --drain-timeout=2m
          env:
            - name: AA_PROXY_CA_CERT
              value: /etc/aa-proxy/ca/tls.crt
            - name: AA_PROXY_CA_KEY
              value: /etc/aa-proxy/ca/tls.key
            - name: AA_PROXY_STORE
              valueFrom:
                secretKeyRef:
                  name: aa-proxy-store
                  key: url
          ports:
            - name: proxy
              containerPort: 8899
            - name: admin
              containerPort: 8900
          readinessProbe:
            httpGet:
              path: /readyz
              port: admin
            periodSeconds: 5
          livenessProbe:
            httpGet:
              path: /healthz
              port: admin
          lifecycle:
            # Lets the Service stop sending connections before the listener closes.
            preStop:
              sleep:
                seconds: 5
          resources:
            requests:
              cpu: 250m
              memory: 256Mi
            limits:
              memory: 1Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: state
              mountPath: /var/lib/aa-proxy
            - name: scratch
              mountPath: /tmp
            - name: policy
              mountPath: /etc/aa-proxy/policy
            - name: ca
              mountPath: /etc/aa-proxy/ca
      volumes:
        - name: state
          emptyDir: {}
        - name: scratch
          emptyDir: {}
        - name: policy
          configMap:
            name: aa-proxy-policy
        - name: ca
          secret:
            secretName: aa-proxy-ca
            defaultMode: 288 # 0440
---
apiVersion: v1
kind: Service
metadata:
  name: aa-proxy
  namespace: aa-proxy
spec:
  selector:
    app: aa-proxy
  ports:
    - name: proxy
      port: 8899
      targetPort: proxy
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: aa-proxy
  namespace: aa-proxy
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app: aa-proxy
