// The little that the C++ tests need in place of a framework.
#pragma once

#include <cstdio>
#include <initializer_list>
#include <stdexcept>
#include <string>

namespace pyident::tests {

struct Failure {
  std::string message;
};

inline void expect(bool condition, const std::string& fact) {
  if (!condition) throw Failure{"expected that " + fact};
}

// Expects `call` to throw an Error whose message has `part` in it.
template <class Error, class Call>
void expect_error(const std::string& part, Call call) {
  try {
    call();
  } catch (const Error& error) {
    const std::string message = error.what();
    return expect(message.find(part) != message.npos, "'" + message + "' says '" + part + "'");
  }
  expect(false, "an error would say '" + part + "'");
}

template <class Call>
bool passes(const std::string& name, Call call) {
  try {
    call();
    return true;
  } catch (const Failure& failure) {
    std::printf("FAILED %s: %s\n", name.c_str(), failure.message.c_str());
    return false;
  }
}

struct Test {
  const char* name;
  void (*body)();
};

#define PYIDENT_TEST(function) {#function, function}

// Returns the program's exit status.
inline int run_tests(std::initializer_list<Test> tests) {
  std::size_t n_passed = 0;
  for (const Test& test : tests) n_passed += passes(test.name, test.body);
  std::printf("%zu of %zu tests passed\n", n_passed, tests.size());
  return n_passed == tests.size() ? 0 : 1;
}

}  // namespace pyident::tests
