# Builds the C++ tests into BUILD. Give each compiler and each value of EXTRA a folder of its own.
#
#     make -C tests/cpp -j2 BUILD=/tmp/tsan EXTRA="-O1 -g -fsanitize=thread"

ROOT := ../..
BUILD ?= $(ROOT)/build/cpp
FLAGS := -std=c++17 -Wall -Wextra -Werror -pthread -I. -I$(ROOT)/csrc -I$(ROOT)/csrc/include -MMD
# As in setup.py.
KERNEL_FLAGS := -O3 -ffp-contract=fast -fno-math-errno
# Without fused operations, every CPU computes the same inputs.
TEST_FLAGS := -O0 -ffp-contract=off

# The linker keeps the first copy of an inline function. The AVX files sort first, so that a copy
# which leaks from them is the one that runs.
DISPATCH := $(patsubst $(ROOT)/csrc/%.cpp,$(BUILD)/%.o,$(sort $(wildcard $(ROOT)/csrc/dispatch/*.cpp)))
TOUR := $(patsubst %.cpp,$(BUILD)/tests/%.o,$(wildcard kernels/*.cpp))

all: $(BUILD)/kernels $(BUILD)/threads $(BUILD)/stable_headers

$(BUILD)/kernels: $(DISPATCH) $(TOUR)
$(BUILD)/threads: $(BUILD)/tests/threads.o
$(BUILD)/stable_headers: $(BUILD)/tests/stable_headers.o
$(BUILD)/kernels $(BUILD)/threads $(BUILD)/stable_headers:
	$(CXX) -pthread $(EXTRA) $^ -o $@

$(BUILD)/dispatch/%.o: $(ROOT)/csrc/dispatch/%.cpp
	@mkdir -p $(@D)
	$(CXX) $(FLAGS) $(KERNEL_FLAGS) $(EXTRA) -c $< -o $@

$(BUILD)/tests/%.o: %.cpp
	@mkdir -p $(@D)
	$(CXX) $(FLAGS) $(TEST_FLAGS) $(EXTRA) -c $< -o $@

-include $(wildcard $(BUILD)/*/*.d $(BUILD)/*/*/*.d)

.PHONY: all
