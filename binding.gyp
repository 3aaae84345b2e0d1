{
  "targets": [
    {
      "target_name": "bladefcgi",
      "sources": [
        "<!@(ls native/binding/*.cc native/transport/*.cc native/protocol/*.cc native/shm/*.cc native/system/*.cc 2>/dev/null || true)"
      ],
      "include_dirs": ["native", "<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": ["NAPI_VERSION=8", "NAPI_CPP_EXCEPTIONS", "NODE_ADDON_API_DISABLE_DEPRECATED"],
      "cflags!": ["-fno-exceptions"],
      "cflags_cc!": ["-fno-exceptions", "-std=gnu++17"],
      "cflags_cc": ["-std=gnu++20", "-fvisibility=hidden", "-fvisibility-inlines-hidden", "-Wall", "-Wextra"]
    }
  ]
}
