{
  "targets": [
    {
      "target_name": "bladefcgi",
      "include_dirs": ["native", "<!(node -p \"require('node-addon-api').include_dir\")"],
      "defines": [
        "NAPI_VERSION=8",
        "NAPI_CPP_EXCEPTIONS",
        "NODE_ADDON_API_DISABLE_DEPRECATED",
        "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"
      ],
      "cflags!": ["-fno-exceptions"],
      "cflags_cc!": ["-fno-exceptions", "-std=gnu++17"],
      "cflags_cc": [
        "-std=gnu++20",
        "-fvisibility=hidden",
        "-fvisibility-inlines-hidden",
        "-fno-plt",
        "--param=inline-unit-growth=300",
        "-Wall",
        "-Wextra"
      ],
      "ldflags": ["-Wl,-z,nodelete"],
      "sources": ["native/binding/addon.cc"],
      "cflags_cc+": ["<!@(cd native && find * -name '*.cc' | sort | sed '/^binding.addon.cc$/d; s/^/-include/')"]
    }
  ]
}
